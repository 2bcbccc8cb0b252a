"""`audit`: the forests of an R script, which runs as it is."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
from typing_extensions import Unpack

from rfconverge._util import files
from rfconverge._util.arguments import XY, true_or_false
from rfconverge._util.options import options_in_signature
from rfconverge._util.phrases import format_list, pluralize
from rfconverge._util.scratch import disk_full_error, scratch_folder
from rfconverge.answers.answer import Answer
from rfconverge.answers.check.check import Check, check_of
from rfconverge.answers.criteria import CheckOptions, Criteria
from rfconverge.errors import InputError, warn
from rfconverge.models import open_model
from rfconverge.r import session
from rfconverge.r.columns import series_of
from rfconverge.stats.tally import Notes
from rfconverge.workflows.scripts.folder import MOST_FILES, changed_files, copy_of, listing_of
from rfconverge.workflows.scripts.script import Script, run_aloud, script_of

_WITHOUT_ERROR = ("unsupervised", "Survival")
_WORST_FIRST = ("too few", "unknown", "probably enough", "enough")


@options_in_signature
def audit(
    script: files.PathLike,
    *,
    all: bool = False,
    args: Sequence[str] = (),
    copy: bool = False,
    **options: Unpack[CheckOptions],
) -> pd.DataFrame:
    """Run an R script unchanged, in its own folder and process, and check its forests.

    The script runs with your rights, and prints what it always prints. Forests of randomForest and
    ranger are seen, whether it grows them itself or through caret, tuneRF or parallel workers.

    Parameters
    ----------
    script : str or path
        An .R file; an .Rmd, .qmd or .Rnw file, which knitr evaluates; or an R notebook.
    all : bool
        Check each forest that is grown, and not only those left in the script's variables.
    args : sequence of str
        The script's own command-line arguments.
    copy : bool
        Run it in a temporary copy of its folder, so that no relative path changes your files.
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
        If the script fails midway or overwrites files, or some forest cannot be checked.
    """
    every = true_or_false("all", all)
    copy = true_or_false("copy", copy)
    answer = audit_script(script, args, Criteria.of(options), sys.stdout, every=every, copy=copy)
    for warning in answer.warnings:
        warn(warning)
    answer.frame.attrs = {**answer.summary, **answer.details}
    return answer.frame


@dataclass(frozen=True, eq=False, kw_only=True)
class Audit(Answer):
    checks: dict[str, Check]


def _audit_of(
    checks: dict[str, Check], unchecked: Notes, status: int, notes: Notes, file_warnings: Notes
) -> Audit:
    warnings = unchecked
    if status:
        failed = f"The script failed (status {status}), so these are only the forests up to then."
        warnings = (failed, *unchecked)
    verdicts = [check.verdict for check in checks.values()]
    if warnings:
        verdicts.append("unknown")
    worst = min(verdicts, key=_WORST_FIRST.index)
    warnings += file_warnings  # They cast no doubt on a forest.
    frame = pd.concat({name: check.frame for name, check in checks.items()}, names=["forest"])
    forests = [
        {"forest": name, "headline": check.headline}
        | {k: v for k, v in check.document().items() if k not in ("format_version", "rows")}
        for name, check in checks.items()
    ]
    return Audit(
        frame=frame.reset_index("forest").reset_index(drop=True),
        summary={"converged": worst == "enough", "verdict": worst, "script_status": status},
        details={"forests": forests, "notes": [*warnings, *notes]},
        verdict=worst,
        notes=notes,
        warnings=warnings,
        checks=checks,
    )


def audit_script(
    script: files.PathLike,
    args: Sequence[str],
    criteria: Criteria,
    output: TextIO,
    *,
    every: bool,
    copy: bool,
) -> Audit:
    r_script = script_of(script, args)
    if r_script.language != "r":
        raise InputError(f"audit takes R code, and {r_script.file.name} is not. Give it to rerun.")
    with scratch_folder() as folder:
        if every:
            (folder / "all").touch()
        status, file_warnings = _run(r_script, folder, output, copy=copy)
        if not status and any(folder.glob("*.begun")):
            raise disk_full_error("a forest could not be kept")
        forests, remarks = _chosen(session.call("audit_records", folder=folder), every)
        checks, unchecked = {}, []
        for label, record in forests.items():
            try:
                checks[label] = _check(folder, record, criteria).with_file_names({"model": label})
            except InputError as error:
                why = str(error).replace(_path(folder, record, "forest").as_posix(), "It")
                unchecked.append(f"Forest {label} was not checked: {why}")
    if not checks:
        raise InputError(
            " ".join([*_why_none(r_script.file.name, status, unchecked), *remarks, *file_warnings])
        )
    return _audit_of(checks, tuple(unchecked), status, remarks, file_warnings)


def _run(script: Script, records: Path, output: TextIO, *, copy: bool) -> tuple[int, Notes]:
    """Runs the script, and returns its exit status and warnings about the files in its folder."""
    home = script.file.parent
    before = listing_of(home)
    with ExitStack() as stack:
        where = stack.enter_context(copy_of(home, before)).path if copy else home
        moved = replace(script, file=where / script.file.name)
        status = run_aloud(moved, records, ["audit"], output)
    warnings = []
    changed = [path.as_posix() for path in changed_files(home, before)]
    if changed:
        advice = (
            "A copy does not guard against an absolute path or setwd()."
            if copy
            else "copy=True (--copy) runs it in a copy of its folder."
        )
        warnings.append(
            f"While the script ran, {pluralize(len(changed), 'file')} in its folder got "
            f"overwritten or removed: {format_list(changed, len(changed))}. {advice}"
        )
    if len(before) >= MOST_FILES:
        warnings.append(f"Only {MOST_FILES:,} files of its folder were watched for overwriting.")
    if copy and status:
        warnings.append("The copy holds only the script's folder, and nothing in ../.")
    return status, tuple(warnings)


def _chosen(reply: dict[str, Any], every: bool) -> tuple[dict[str, dict[str, Any]], Notes]:
    """The records of the forests to check, in the order of their growing, and remarks on them.

    A forest is labelled by the first variable that holds it, or else by its number.
    """
    records = reply["records"]
    if not records:
        return {}, ()
    last_index = {record["key"][0]: index for index, record in enumerate(records)}
    variables: dict[str, list[str]] = {}
    for name, key in zip(reply["variables"], reply["keys"], strict=True):
        variables.setdefault(key, []).append(name)
    chosen = [(last_index[key], names[0]) for key, names in variables.items() if key in last_index]
    unnamed = sorted(set(range(len(records))) - {index for index, _ in chosen})
    remarks = [
        f"Forest {first} is also held in {format_list(rest)}."
        for first, *rest in variables.values()
        if rest
    ]
    if every or not chosen:
        if not every:
            remarks.append("No variable holds a forest, so each one that was grown is checked.")
        chosen += [(index, f"#{index + 1}") for index in unnamed]
    elif unnamed:
        remarks.append("The script grew other forests too. all=True (--all) checks each one.")
    forests: dict[str, dict[str, Any]] = {}
    for index, name in sorted(chosen):
        kind = records[index]["kind"][0]
        if kind in _WITHOUT_ERROR:
            remarks.append(f"Forest {name} is of the kind {kind!r}, which has no error to check.")
        else:
            label = f"{name} (#{index + 1})" if name in forests else name
            forests[label] = records[index]
    return forests, tuple(remarks)


def _check(folder: Path, record: dict[str, Any], criteria: Criteria) -> Check:
    if failure := record.get("failure"):
        raise disk_full_error(f"the forest could not be kept ({failure[0]})")
    path = _path(folder, record, "forest")
    train, holdout = (_rows(_path(folder, record, part)) for part in ("train", "holdout"))
    try:
        with open_model(path, train, holdout) as model:
            check = check_of(model, criteria)
    except InputError as error:
        if holdout is None:
            raise
        with open_model(path, train) as model:
            check = check_of(model, criteria)
        check = replace(check, notes=(*check.notes, f"xtest is left out. {error}"))
    # Under renv the script's version need not be the one that reads its forest.
    versions = {**check.origin.versions, record["package"][0]: record["version"][0]}
    return replace(check, origin=replace(check.origin, versions=versions))


def _path(folder: Path, record: dict[str, Any], part: str) -> Path:
    return folder / f"{record['name'][0]}.{part}"


def _rows(path: Path) -> XY | None:
    if not path.exists():
        return None
    reply = session.call("audit_rows", path=path)
    *predictors, y = map(series_of, reply["columns"])
    return pd.concat(predictors, axis="columns").set_axis(reply["names"][:-1], axis="columns"), y


def _why_none(script: str, status: int, unchecked: list[str]) -> Iterator[str]:
    if status:
        yield f"{script} failed (status {status}) before it had a forest to check."
        yield "Make it run with Rscript in its own folder first."
    else:
        yield f"{script} left no forest that can be checked."
        if not unchecked:
            yield "Those of randomForest and ranger are seen."
    yield from unchecked
