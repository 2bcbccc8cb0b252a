"""A forest as an ONNX `TreeEnsemble`, which from opset 5 takes doubles and sets of levels."""

import json
from typing import Any

import numpy as np

from rfconverge import labels
from rfconverge._version import __version__
from rfconverge.errors import InputError
from rfconverge.forest.ensemble import Ensemble
from rfconverge.stats.decision_trees import LEVEL_BITS, DecisionTrees
from rfconverge.stats.tally import Array

try:
    from onnx import TensorProto, helper, numpy_helper
except ImportError:
    raise InputError("The export needs onnx. Install it with: pip install 'onnx>=1.16'") from None

_AT_MOST, _MEMBER = 0, 6  # ONNX's modes of a split.
_TENSORS = ("nodes_splits", "nodes_modes", "leaf_weights", "membership_values")
_MOST_BYTES = 2**31  # Of a protocol buffer.
_NODE_BYTES = 40


def onnx_model(ensemble: Ensemble) -> bytes:
    width = max(len(ensemble.classes), 1)
    trees = helper.make_node(
        "TreeEnsemble",
        ["X"],
        ["weighted"],
        domain="ai.onnx.ml",
        n_targets=width,
        **_attributes(ensemble),
    )
    strict = np.flatnonzero(~np.broadcast_to(ensemble.takes_gaps, len(ensemble.columns)))
    constants = {"count": float(ensemble.count), "strict": strict, "zero": 0.0, "across": [1]}
    is_vote = next(iter(ensemble.parts())).outputs.dtype.kind != "f"
    constants["weights"] = 1.0 + is_vote * np.arange(width)
    first = "shares" if ensemble.classes else "prediction"
    steps = [
        trees,
        helper.make_node("Div", ["weighted", "weights"], ["sums"]),
        helper.make_node("Div", ["sums", "count"], ["means"]),
        # 0, or NaN for a row with a missing value that the trees do not take.
        helper.make_node("Gather", ["X", "strict"], ["needed"], axis=1),
        helper.make_node("Mul", ["needed", "zero"], ["zeros"]),
        helper.make_node("ReduceSum", ["zeros", "across"], ["gaps"]),
        helper.make_node("Add", ["means", "gaps"], [first]),
    ]
    outputs = [helper.make_tensor_value_info(first, TensorProto.DOUBLE, [None, width])]
    if ensemble.classes:
        constants["scale"] = 1e9 * ensemble.cutoff.min() / ensemble.cutoff  # As in `strengths`.
        constants["none"] = -1
        steps += [
            helper.make_node("Mul", ["sums", "scale"], ["scaled"]),
            helper.make_node("Round", ["scaled"], ["strengths"]),
            helper.make_node("ArgMax", ["strengths"], ["winner"], axis=1, keepdims=0),
            helper.make_node("Squeeze", ["gaps", "across"], ["gap"]),
            helper.make_node("IsNaN", ["gap"], ["has_gap"]),
            helper.make_node("Where", ["has_gap", "none", "winner"], ["class"]),
        ]
        outputs.append(helper.make_tensor_value_info("class", TensorProto.INT64, [None]))
    rows = helper.make_tensor_value_info("X", TensorProto.DOUBLE, [None, len(ensemble.columns)])
    given = [numpy_helper.from_array(np.array(value), name) for name, value in constants.items()]
    model = helper.make_model(
        helper.make_graph(steps, "forest", [rows], outputs, given),
        opset_imports=[helper.make_opsetid("", 18), helper.make_opsetid("ai.onnx.ml", 5)],
        ir_version=10,
        producer_name="rfconverge",
        producer_version=__version__,
    )
    helper.set_model_props(model, {k: json.dumps(v) for k, v in _metadata(ensemble).items()})
    return bytes(model.SerializeToString())


def _metadata(ensemble: Ensemble) -> dict[str, object]:
    columns = ensemble.columns
    return {
        "format_version": 1,
        "predictors": [each.name for each in columns],
        "levels": {c.name: list(map(labels.r_text, c.levels)) for c in columns if c.levels},
        "classes": list(map(labels.r_text, ensemble.classes)),
        "cutoff": ensemble.cutoff.tolist(),
    }


def _attributes(ensemble: Ensemble) -> dict[str, Any]:
    parts, before = list[dict[str, Array]](), np.zeros(2, int)
    sizes = np.array([len(each.levels) or labels.MOST_LEVELS for each in ensemble.columns])
    for trees in ensemble.parts():
        for targets, weights in _leaves(ensemble, trees):
            parts.append(_nodes(trees, sizes, before, targets, weights))
            before += len(parts[-1]["nodes_modes"]), len(parts[-1]["leaf_weights"])
    if _NODE_BYTES * before.sum() > _MOST_BYTES:
        raise InputError("An ONNX file holds 2 GB, and this forest is larger. Use fewer trees.")
    joined = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    return {
        name: numpy_helper.from_array(values) if name in _TENSORS else values.tolist()
        for name, values in joined.items()
        if len(values)
    }


def _leaves(ensemble: Ensemble, trees: DecisionTrees) -> list[tuple[Array, Array]]:
    """A leaf has one target and one weight, so probabilities take the trees once for each class."""
    count = len(trees.outputs)
    if trees.outputs.dtype.kind != "f":
        # onnxruntime takes leaves of one weight for equal, whatever their targets, and merges the
        # sets above them. So a vote weighs its class's number, and is divided by that afterwards.
        return [(trees.outputs, trees.outputs + 1.0)]
    return [(np.full(count, at), each) for at, each in enumerate(ensemble.leaf_values(trees).T)]


def _nodes(
    trees: DecisionTrees, sizes: Array, before: Array, targets: Array, weights: Array
) -> dict[str, Array]:
    """ONNX numbers splits and leaves apart. A tree that is one leaf gets a split above it."""
    is_leaf, is_inner = ~trees.is_split, trees.is_split.copy()
    is_inner[trees.roots] = True
    inner, numbers = np.flatnonzero(is_inner), np.cumsum([is_inner, is_leaf], axis=1) - 1
    numbers += before[:, None]
    left = trees.left[inner]
    right = left + trees.is_split[inner]
    codes = np.arange(min(sizes.max(), LEVEL_BITS), dtype=np.uint64)
    is_member = (trees.right_levels[inner, None] >> codes & np.uint64(1)).astype(bool)
    is_member &= codes < sizes[trees.variables[inner], None]
    by_level = is_member.any(axis=1)
    true, false = np.where(by_level, right, left), np.where(by_level, left, right)
    gaps = np.zeros(len(inner), bool) if trees.gaps_go_right is None else trees.gaps_go_right[inner]
    sets = np.column_stack([is_member[by_level], np.ones(by_level.sum(), bool)])
    return {
        "tree_roots": numbers[0, trees.roots],
        "nodes_featureids": trees.variables[inner],
        "nodes_modes": np.where(by_level, _MEMBER, _AT_MOST).astype(np.uint8),
        "nodes_splits": trees.thresholds[inner],
        "membership_values": np.append(codes + 1.0, np.nan)[np.nonzero(sets)[1]],
        "nodes_truenodeids": numbers[is_leaf[true].astype(int), true],
        "nodes_trueleafs": is_leaf[true].astype(int),
        "nodes_falsenodeids": numbers[is_leaf[false].astype(int), false],
        "nodes_falseleafs": is_leaf[false].astype(int),
        "nodes_missing_value_tracks_true": (gaps == by_level).astype(int),
        "leaf_targetids": targets[is_leaf].astype(int),
        "leaf_weights": weights[is_leaf].astype(float),
    }
