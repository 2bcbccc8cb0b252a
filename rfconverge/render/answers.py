"""The frames of `scores`, `importance` and `predictions` as text, JSON and a page."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rfconverge._util.json import document_of
from rfconverge._util.phrases import pluralize
from rfconverge._util.text import align_table, number, printable, wrap
from rfconverge.render.opening import describe
from rfconverge.stats.spread import Z_95

_MOST_ROWS, _BELOW_THE_CUT = 20, 5
_FORMS: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("value", "importance"), partial(number, form=".4g")),
    **dict.fromkeys(("sd", "sd_upper"), partial(number, form=".2g")),
    **dict.fromkeys(("share", "flip", "in_top"), partial(number, form=".0%")),
    **dict.fromkeys(
        ("trees", "trees_needed"), lambda size: number(size, ".1e" if size > 1e8 else ",.0f")
    ),
    "prediction": lambda value: (
        format(value, ".5g") if isinstance(value, float) else printable(str(value))
    ),
}
_MEANINGS = {
    "scores": {
        "sd": "an estimate of how far another seed moves the score on these rows",
        "sd_upper": "a 95% upper limit for sd",
        "trees_needed": "the trees that bring sd within the tolerance",
    },
    "importance": {
        "rank": "= marks those that another seed may well put first among them",
        "ranks": "where the rank falls under 95% of seeds",
        "sd": "an estimate of how far another seed moves the importance",
        "in_top": "the chance to be in the top under another seed",
        "trees_needed": "the trees that settle its side of the cut; with no cut, its rank",
    },
    "predictions": {
        "row": "counted from 1 among the data rows",
        "share": "the predicted class's share of the votes",
        "sd": "an estimate of how far another seed moves the share, or the prediction",
        "flip": "the chance that another seed predicts otherwise",
        "trees_needed": "the trees that settle this row",
        "in_top": "the chance to be among the top rows under another seed",
    },
}
_STABILITIES = {"kept": "share of the top kept", "icc": "ICC", "kappa": "Fleiss' kappa"}


def topic_of(frame: pd.DataFrame) -> str:
    return "scores" if "score" in frame else "importance" if "variable" in frame else "predictions"


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """For a file, which has no index. The command line's rows are numbered from 0 until here."""
    plain = pd.DataFrame(frame.reset_index(drop=True))
    plain.attrs = {}
    if topic_of(frame) == "predictions":
        plain.insert(0, "row", frame.index + 1)
    return plain.assign(trees_needed=plain["trees_needed"].clip(upper=2**53).astype("Int64"))


def summary_of(frame: pd.DataFrame) -> dict[str, Any]:
    """What the JSON has beside the rows, less what only serves the plots."""
    about = {
        k: v for k, v in frame.attrs.items() if k not in ("curve", "curves", "slowest", "subject")
    }
    return about | {"seed": frame.attrs["settings"].get("seed")}


def document(frame: pd.DataFrame) -> dict[str, Any]:
    return document_of(flat(frame), tail=summary_of(frame))


def text(frame: pd.DataFrame) -> str:
    """All but the notes."""
    rows, left_out = table(frame)
    indent = max(len(name) for name in _MEANINGS[topic_of(frame)]) + 2
    meanings = "\n".join(
        wrap(meaning, name.ljust(indent)) for name, meaning in legend(frame, rows[0])
    )
    parts = [align_table(rows), wrap(left_out), meanings] if len(rows) > 1 else []
    return "\n\n".join(
        filter(
            None,
            [
                wrap(printable(frame.attrs["headline"])),
                *parts,
                wrap(stabilities(frame)),
                wrap(origin(frame)),
            ],
        )
    )


def table(frame: pd.DataFrame) -> tuple[list[list[str]], str]:
    """The header and the rows that matter most, and a sentence on the others."""
    topic, shown = topic_of(frame), flat(frame)
    if topic == "importance":
        shown = (
            _with_ties(shown)
            .groupby("trees")
            .head(max(frame.attrs["top"] + _BELOW_THE_CUT, _MOST_ROWS))
        )
        shown = shown[
            ["rank", "variable", "trees", "importance", "sd", "ranks", "in_top", "trees_needed"]
        ]
    elif topic == "predictions":
        shown = shown.dropna(axis="columns", how="all") if len(shown) else shown
        if len(shown) > _MOST_ROWS:
            worst = shown.sort_values(
                [name for name in ("flip", "sd") if name in shown] or "row",
                ascending=False,
                kind="stable",
            )
            shown = worst.groupby("trees").head(_MOST_ROWS).sort_values("trees", kind="stable")
        shown = shown[["row", "prediction", *shown.columns.drop(["row", "prediction"])]]
    if (frame["trees"] == frame.attrs["trees"]).all():
        shown = shown.drop(columns="trees")
    cells = [[_cell(name, value) for value in column] for name, column in shown.items()]
    which = "first" if topic == "importance" else "least settled"
    more = f"These are the {which} {len(shown):,} of {len(frame):,}; --format csv gives all."
    return [list(shown), *map(list, zip(*cells, strict=True))], more * (len(shown) < len(frame))


def _cell(name: Any, value: Any) -> str:
    return "-" if pd.isna(value) else _FORMS.get(name, lambda v: printable(str(v)))(value)


def _with_ties(frame: pd.DataFrame) -> pd.DataFrame:
    """A variable shares the rank of a group's first, if it passes that under one seed in twenty."""
    firsts: list[Any] = []
    for row in frame[["rank", "importance", "sd"]].to_numpy(float):
        first = firsts[-1] if row[0] > 1 and firsts else row
        firsts.append(first if first[1] - row[1] <= Z_95 * np.hypot(first[2], row[2]) else row)
    shared = frame.assign(rank=[f"{first[0]:.0f}" for first in firsts])
    marks = np.where(shared.duplicated(["trees", "rank"], keep=False), "=", "")
    ranks = [
        "-" if pd.isna(low) else f"{low:,.0f}" + f"-{high:,.0f}" * (high > low)
        for low, high in zip(frame["rank_low"], frame["rank_high"], strict=True)
    ]
    return shared.assign(rank=shared["rank"] + marks, ranks=ranks)


def legend(frame: pd.DataFrame, header: list[str]) -> list[tuple[str, str]]:
    return [
        (name, meaning) for name, meaning in _MEANINGS[topic_of(frame)].items() if name in header
    ]


def stabilities(frame: pd.DataFrame) -> str:
    def of_size(found: Mapping[str, float]) -> Iterator[str]:
        known = [
            f"{words} {found[name]:.3f}"
            for name, words in _STABILITIES.items()
            if not pd.isna(found.get(name))
        ]
        if known:
            yield f"at {pluralize(int(found['trees']), 'tree')}: {', '.join(known)}"

    kind = f"{frame.attrs['kind'].capitalize()} importance. " if "kind" in frame.attrs else ""
    sizes = "; ".join(
        words for found in frame.attrs.get("stability", ()) for words in of_size(found)
    )
    return (kind + f"Stability, as in optRF, {sizes}." * bool(sizes)).strip()


def origin(frame: pd.DataFrame) -> str:
    return describe(*(frame.attrs[name] for name in ("subject", "settings", "versions")))
