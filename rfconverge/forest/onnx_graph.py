"""`Graph`: an ONNX graph that is built a step at a time. No other module imports onnx."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rfconverge._util.commands import pip_install
from rfconverge.errors import InputError
from rfconverge.stats.tally import Array

try:
    from onnx import TensorProto, helper, numpy_helper
except ImportError:
    raise InputError(
        f"The export needs onnx. Install it with: {pip_install('onnx>=1.16')}"
    ) from None

ML_DOMAIN = "ai.onnx.ml"
_MOST_BYTES = 2**31 - 2**20  # A protocol buffer holds 2 GB, and the metadata need some of that.


class Graph:
    """Each method that adds a value returns its name, which later steps take as an input."""

    def __init__(self) -> None:
        self._inputs: list[Any] = []
        self._constants: list[Any] = []
        self._steps: list[Any] = []
        self._outputs: list[Any] = []
        self._n_bytes = 0

    def input(self, name: str, dtype: DTypeLike, shape: list[int | None]) -> str:
        self._inputs.append(_declaration(name, dtype, shape))
        return name

    def output(self, name: str, value: str, dtype: DTypeLike, shape: list[int | None]) -> None:
        self._steps.append(helper.make_node("Identity", [value], [name]))
        self._outputs.append(_declaration(name, dtype, shape))

    def doubles(self, values: ArrayLike) -> str:
        return self._constant(np.asarray(values, np.float64))

    def integers(self, values: ArrayLike) -> str:
        # ONNX needs 64 bits, and numpy 1 on Windows would choose 32.
        return self._constant(np.asarray(values, np.int64))

    def zeros_and_ones(self, values: Array) -> str:
        """Add booleans as doubles, which take only a byte each in the file."""
        return self.step("Cast", self._constant(values.astype(np.uint8)), to=TensorProto.DOUBLE)

    def as_integers(self, value: str) -> str:
        return self.step("Cast", value, to=TensorProto.INT64)

    def step(self, operator: str, *inputs: str, **attributes: Any) -> str:
        """Add an operator. An attribute that is an array becomes a tensor."""
        name = f"{operator}_{len(self._steps)}"
        for key, value in attributes.items():
            if isinstance(value, np.ndarray):
                attributes[key] = numpy_helper.from_array(value)
        self._keep(self._steps, helper.make_node(operator, inputs, [name], **attributes))
        return name

    def serialized(self, version: str, metadata: Mapping[str, str]) -> bytes:
        graph = helper.make_graph(
            self._steps, "forest", self._inputs, self._outputs, self._constants
        )
        model = helper.make_model(
            graph,
            # `TreeEnsemble` takes doubles, and came with opset 5.
            opset_imports=[helper.make_opsetid("", 18), helper.make_opsetid(ML_DOMAIN, 5)],
            ir_version=10,
            producer_name="rfconverge",
            producer_version=version,
        )
        helper.set_model_props(model, dict(metadata))
        return bytes(model.SerializeToString())

    def _constant(self, values: Array) -> str:
        name = f"constant_{len(self._constants)}"
        self._keep(self._constants, numpy_helper.from_array(values, name))
        return name

    def _keep(self, messages: list[Any], message: Any) -> None:
        self._n_bytes += message.ByteSize()
        if self._n_bytes > _MOST_BYTES:
            raise InputError("An ONNX file holds 2 GB, and this forest is larger. Use fewer trees.")
        messages.append(message)


def _declaration(name: str, dtype: DTypeLike, shape: list[int | None]) -> Any:
    element_type = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    return helper.make_tensor_value_info(name, element_type, shape)
