"""`audit`: the forests of an R script, which runs as it is."""

import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
from typing_extensions import Unpack

from rfconverge._util import files
from rfconverge._util.arguments import XY, true_or_false
from rfconverge._util.options import options_in_signature
from rfconverge._util.scratch import disk_full_error, scratch_folder
from rfconverge.answers.assessment import Assessment, assess
from rfconverge.answers.criteria import CheckOptions, Criteria
from rfconverge.errors import InputError, warn
from rfconverge.models import open_model
from rfconverge.r import session
from rfconverge.r.columns import series_of
from rfconverge.render.opening import headline
from rfconverge.stats.tally import Notes
from rfconverge.workflows.audit.script import run_watched

_WITHOUT_ERROR = ("unsupervised", "Survival")
_WORST_FIRST = ("too few", "unknown", "probably enough", "enough")


@options_in_signature
def audit(
    script: files.PathLike,
    *,
    all: bool = False,
    args: Sequence[str] = (),
    **options: Unpack[CheckOptions],
) -> pd.DataFrame:
    """Run an R script unchanged, in its own folder and process, and check its forests.

    The script runs with your rights, and prints what it always prints. Forests of randomForest and
    ranger are seen, whether it grows them itself or through caret, tuneRF or parallel workers.

    Parameters
    ----------
    script : str or path
    all : bool
        Check each forest that is grown, and not only those left in the script's variables.
    args : sequence of str
        The script's own command-line arguments.
    tolerance, by, test_size, kernel, bw, adjust, binned, grid
        As in `check`.

    Returns
    -------
    pandas.DataFrame
        The column `forest`, then those of `Report.to_frame`. Its `attrs` hold `converged` and the
        worst `verdict`; under `forests`, each one's verdict, notes and settings; and the script's
        exit status as `script_status`.

    Raises
    ------
    InputError
        If the script leaves no forest that can be checked.

    Warns
    -----
    RfconvergeWarning
        If the script fails midway, or some forest cannot be checked.
    """
    criteria = Criteria.of(options)
    found = audit_script(script, args, true_or_false("all", all), criteria, sys.stdout)
    for doubt in found.doubts:
        warn(doubt)
    frame = found.frame()
    frame.attrs = found.head() | found.tail()
    return frame


@dataclass(frozen=True, eq=False)
class Audit:
    assessments: dict[str, Assessment]
    unchecked: dict[str, str]  # Why, for each forest that has an error to check.
    status: int
    remarks: Notes

    @property
    def doubts(self) -> Notes:
        failed = (
            f"The script failed (status {self.status}), so these are only the forests up to then."
        )
        others = (f"Forest {name} was not checked: {why}" for name, why in self.unchecked.items())
        return (*[failed] * bool(self.status), *others)

    @property
    def converged(self) -> bool:
        return not self.doubts and all(each.converged for each in self.assessments.values())

    def frame(self) -> pd.DataFrame:
        frames = {name: each.frame() for name, each in self.assessments.items()}
        return pd.concat(frames, names=["forest"]).reset_index("forest").reset_index(drop=True)

    def head(self) -> dict[str, Any]:
        words = [each.verdict.word for each in self.assessments.values()]
        worst = min([*words, *["unknown"] * bool(self.doubts)], key=_WORST_FIRST.index)
        return {"converged": self.converged, "verdict": worst, "script_status": self.status}

    def tail(self) -> dict[str, Any]:
        forests = [
            {"forest": name, "headline": headline(each)}
            | {k: v for k, v in each.document().items() if k not in ("format_version", "rows")}
            for name, each in self.assessments.items()
        ]
        return {"forests": forests, "notes": [*self.doubts, *self.remarks]}


def audit_script(
    script: files.PathLike, args: Sequence[str], every: bool, criteria: Criteria, output: TextIO
) -> Audit:
    file = _script_file(script, args)
    with scratch_folder() as folder:
        if every:
            (folder / "all").touch()
        status = run_watched(file, args, folder, output)
        if not status and any(folder.glob("*.begun")):
            raise disk_full_error("a forest could not be kept")
        forests, remarks = _chosen(session.call("audit_records", folder=folder), every)
        assessments, unchecked = {}, {}
        for label, record in forests.items():
            try:
                assessments[label] = _assess(folder, record, criteria).naming({"model": label})
            except InputError as error:
                unchecked[label] = str(error).replace(
                    _path(folder, record, "forest").as_posix(), "It"
                )
    found = Audit(assessments, unchecked, status, remarks)
    if not assessments:
        raise InputError(" ".join(_why_none(file.name, found)))
    return found


def _script_file(script: files.PathLike, args: Sequence[str]) -> Path:
    if not isinstance(script, str | os.PathLike):
        raise InputError(f"script must be the name of an R file; got a {type(script).__name__}.")
    if not isinstance(args, list | tuple) or not all(isinstance(each, str) for each in args):
        raise InputError(f"args takes a list of texts, as in ['--n', '5']; got {args!r}.")
    with files.reading(name := os.fspath(script)):
        file = files.locate(name).absolute()
    if file.suffix.lower() in (".rmd", ".qmd", ".rnw"):
        raise InputError(
            f"{name} is a document, and not a script. Take its code out with knitr::purl(), and "
            "audit that."
        )
    return file


def _chosen(found: dict[str, Any], every: bool) -> tuple[dict[str, dict[str, Any]], Notes]:
    """The forests in the order of their growing, by their variables' names or else by number."""
    records = found["records"]
    last = {record["key"][0]: at for at, record in enumerate(records)}
    held = [
        (last[k], name)
        for name, k in zip(found["variables"], found["keys"], strict=True)
        if k in last
    ]
    others = sorted(set(range(len(records))) - {at for at, _ in held})
    remarks = []
    if every or not held:
        remarks += ["No variable holds a forest, so each one that was grown is checked."] * (
            not every
        )
        held += [(at, f"#{at + 1}") for at in others]
    elif others:
        remarks += ["The script grew other forests too. all=True (--all) checks each one."]
    forests = {}
    for at, name in sorted(held):
        if (kind := records[at]["kind"][0]) in _WITHOUT_ERROR:
            remarks.append(f"Forest {name} is of the kind {kind!r}, which has no error to check.")
        else:
            forests[f"{name} (#{at + 1})" if name in forests else name] = records[at]
    return forests, tuple(remarks) if records else ()


def _assess(folder: Path, record: dict[str, Any], criteria: Criteria) -> Assessment:
    if failure := record.get("failure"):
        raise disk_full_error(f"the forest could not be kept ({failure[0]})")
    path = _path(folder, record, "forest")
    train, holdout = (_rows(_path(folder, record, part)) for part in ("train", "holdout"))
    try:
        with open_model(path, train, holdout) as model:
            found = assess(model, criteria)
    except InputError as error:
        if holdout is None:
            raise
        with open_model(path, train) as model:
            found = assess(model, criteria)
        found = replace(found, notes=(*found.notes, f"xtest is left out. {error}"))
    # Under renv the script's version need not be the one that reads its forest.
    return replace(found, versions={**found.versions, record["package"][0]: record["version"][0]})


def _path(folder: Path, record: dict[str, Any], part: str) -> Path:
    return folder / f"{record['name'][0]}.{part}"


def _rows(path: Path) -> XY | None:
    if not path.exists():
        return None
    found = session.call("audit_rows", path=path)
    *predictors, y = map(series_of, found["columns"])
    return pd.concat(predictors, axis="columns").set_axis(found["names"][:-1], axis="columns"), y


def _why_none(script: str, found: Audit) -> Iterator[str]:
    if found.status:
        yield f"{script} failed (status {found.status}) before it had a forest to check."
        yield "Make it run with Rscript in its own folder first."
    else:
        yield f"{script} left no forest that can be checked."
        yield "Those of randomForest and ranger are seen." * (not found.unchecked)
    yield from (*found.doubts[bool(found.status) :], *found.remarks)
