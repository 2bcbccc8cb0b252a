"""`Repeats`: what many refits showed, as frames and in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pandas as pd

from rfconverge._util import text
from rfconverge._util.phrases import pluralize
from rfconverge._util.pickling import Versioned
from rfconverge._util.types import Json
from rfconverge.answers.answer import FIGURES, Answer, ComposedAnswer, Table, Topic
from rfconverge.render.text import with_notes
from rfconverge.stats.tally import Array

_SHOWN = {
    "classification": (
        "error",
        "true_sd",
        "true_sd_se",
        "sd",
        "gap",
        "bound",
        "true_flips",
        "flips",
    ),
    "regression": ("error", "error_se", "true_sd", "true_sd_se", "sd", "gap"),
}
_MEANINGS = {
    "error": "the mean over the runs",
    "true_sd": "how far the error moved from run to run; +- is the standard error",
    "sd": "the mean of the estimates of it, each from one forest",
    "gap": "the mean limit on the distance from an infinite forest's error",
    "bound": "the mean of the bounds on the sd of the population's error",
    "true_flips": "the share of hold-out predictions on which two runs differed",
    "flips": "the mean of the estimates of it",
}


@dataclass(frozen=True, eq=False, repr=False)
class Repeats(Versioned, module="rfconverge"):
    """What `repeat` found. Print it, or take its frames.

    Attributes
    ----------
    runs : DataFrame
        The frame of `check` for each run, after its number `run` and its R `seed`.
    summary : DataFrame
        A row for each source and class: `true_sd` and `true_flips` as seen between the runs, and
        the means of the runs' figures. Each has its Monte Carlo standard error as `*_se`.
    seed : int
        The seed of the whole study, as given or as drawn.
    notes : tuple of str
    settings, versions : dict
        As in a `Report`.
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    seed: int
    notes: tuple[str, ...]
    settings: Json
    versions: Mapping[str, str]
    _path_keys: pd.DataFrame  # Apart from `runs`, which its user may sort in place.
    _paths: Array  # For each of those rows, the error after each tree.
    _verdicts: tuple[str | None, ...] = ()  # Of each run, where known.

    @cached_property
    def paths(self) -> pd.DataFrame:
        """The `error` after each number of `trees`, for each `run`, `source` and `class`."""
        count, trees = self._paths.shape
        keys = self._path_keys.take(np.arange(count).repeat(trees)).reset_index(drop=True)
        sizes = np.tile(np.arange(1, trees + 1), count)
        return keys.assign(trees=sizes, error=np.array(self._paths).ravel())

    def __repr__(self) -> str:
        return with_notes(answer_in_words(self))


def answer_in_full(result: Repeats) -> Answer:
    """Return the answer for a file, which has every column of the summary and no sentences."""
    about = {name: getattr(result, name) for name in ("notes", "settings", "seed", "versions")}
    return Answer(frame=result.summary, details=about, notes=result.notes)


def answer_in_words(result: Repeats) -> Answer:
    """Return the answer for a reader, which has a headline and the main columns only."""
    return ComposedAnswer(
        frame=result.summary,
        headline=_headline(result),
        notes=result.notes,
        opening_topics=[Topic(FIGURES, "This measures how far other seeds move the error.")],
        main_table=_table(result),
        footer="",
    )


def _table(result: Repeats) -> Table:
    settings, summary = result.settings, result.summary
    names = [
        name for name in _SHOWN[settings["task"]] if name in summary and summary[name].notna().any()
    ]
    if "true_flips" not in names:
        names = [name for name in names if name != "flips"]
    as_text = _four_digits if settings["task"] == "regression" else text.percent
    header = ["source", "class", "n", *("+-" if name.endswith("_se") else name for name in names)]
    rows = [
        [row["source"], text.printable(str(row["class"])), f"{row['n']:,}"]
        + [as_text(row[name]) for name in names]
        for row in summary.to_dict("records")
    ]
    width = max(map(len, _MEANINGS))
    legend = [(name.ljust(width), _meaning(name, settings)) for name in names if name in _MEANINGS]
    return Table(header, rows, legend)


def _four_digits(figure: float) -> str:
    return text.number(figure, ".4g")


def _meaning(name: str, settings: Mapping[str, object]) -> str:
    if name == "sd" and settings["test_size"] is not None:
        return f"the mean estimate for test_size={settings['test_size']}, not for these rows"
    return _MEANINGS[name]


def _headline(result: Repeats) -> str:
    settings = result.settings
    passes = result.runs.groupby("run")["converged"].all()
    verdicts = []
    for has_converged, verdict in zip_longest(passes, result._verdicts):
        if verdict:
            verdicts.append(verdict)
        elif has_converged:  # An earlier release stored no verdict.
            verdicts.append("enough")
    converged, probably = verdicts.count("enough"), verdicts.count("probably enough")
    more = ""
    if probably:
        more += f", and {probably:,} had probably enough trees"
    if "unknown" in verdicts:
        more += f"; {verdicts.count('unknown'):,} could not be judged"
    return (
        f"{settings['runs']:,} runs of {pluralize(settings['ntree'], 'tree')}, from seed "
        f"{result.seed}; {converged:,} converged (by {settings['by']}, to within "
        f"{settings['tolerance'] * 100:g}%){more}. {_randomness(settings)}"
    )


def _randomness(settings: Json) -> str:
    if settings.get("resplit"):
        return "Each run has its own split, so both the split's and the trees' randomness count."
    return "All runs have the same rows, so only the trees' randomness counts."
