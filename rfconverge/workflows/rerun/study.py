"""`rerun`: the runs of an analysis, from asking for them to the answer."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rfconverge._util import files
from rfconverge._util.commands import command_of, flags_of
from rfconverge._util.types import Json, Logical, Number
from rfconverge._version import __version__
from rfconverge.api.result import answer_of
from rfconverge.errors import InputError, warn
from rfconverge.models.origin import Origin
from rfconverge.runner import store
from rfconverge.runner.fingerprint import fingerprint
from rfconverge.workflows.rerun import failures, notes
from rfconverge.workflows.rerun.answer import reruns_of
from rfconverge.workflows.rerun.figures import refuse_unknown
from rfconverge.workflows.rerun.function import FunctionAnalysis, parts_of, run_function
from rfconverge.workflows.rerun.records import Run, RunPlan, run_in
from rfconverge.workflows.rerun.request import (
    RUNS_FILE,
    STUDY,
    SUMMARY_FILE,
    WRITTEN_FILES,
    Request,
)
from rfconverge.workflows.rerun.result import Reruns
from rfconverge.workflows.rerun.runs import Runner, Runs, differing
from rfconverge.workflows.rerun.script import (
    ScriptAnalysis,
    digest_of,
    for_a_cluster,
    prepared,
    run_script,
)

_MOST_RESTARTS = 4  # A score that counts rows often comes out the same by chance.
_RUNS_CHECKED = 3  # Of a function's in a folder. One alone may agree by chance.


def rerun(
    analysis: files.PathLike | Callable[..., object],
    *,
    runs: Number = 20,
    seed: Number | None = None,
    jobs: Number | None = None,
    args: Sequence[Any] = (),
    out: files.PathLike | None = None,
    figures: Sequence[str] = (),
    only: Sequence[str] = (),
    timeout: Number | None = None,
    scheduler: str | None = None,
    folder: files.PathLike | None = None,
    allow_outside: Logical = False,
    lenient: Logical = False,
    own_seed: Number | None = None,
    python: files.PathLike | None = None,
) -> Reruns:
    """Run a whole analysis under other seeds, unchanged, and see which of its figures move.

    A script runs with your rights, in a temporary copy of its folder.

    Parameters
    ----------
    analysis : path or callable
        A .py, .ipynb, .R, .Rmd, .qmd or .Rnw file. Or a function of a seed that returns a number,
        or a mapping of numbers and lists; a list of texts or whole numbers is a selection.
    runs : int
        How many runs get other seeds for everything. As many more may get them for the trees alone.
    seed : int, optional
        Decides each run's seeds, whatever the number of workers. Without one, that of `out` is
        taken, or else one is drawn.
    jobs : int, optional
        How many runs go on at once; by default one on each core.
    args : sequence
        The script's command-line arguments, or the function's after the seed.
    out : path, optional
        A folder that keeps each run as it ends, so that the same call carries on after a kill.
    figures : sequence of str
        Expressions in the script's language for further figures, evaluated at the script's end.
    only : sequence of str
        Keep only the figures of these names, in which * stands for any letters.
    timeout : float, optional
        The seconds after which a run is stopped, and counts as failed.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers do the runs.
    folder : path, optional
        A folder above the script's to copy instead, for a script that reads ../data.
    allow_outside : bool
        Go on although the script changes to a folder or writes outside the copy.
    lenient : bool
        For someone else's script: skip what works only on its author's machine, look for missing
        files in its folder, and keep the figures made before an error. The notes list each step.
    own_seed : int, optional
        For a function: the seed that its author used. `value` is then from that seed.
    python : path, optional
        The interpreter for a Python script or notebook; by default this one. It need not have
        rfconverge.

    Returns
    -------
    Reruns

    Raises
    ------
    InputError
        If the script fails as it is written or reaches outside its copy, or if `out` holds runs of
        an analysis that has changed since.

    Warns
    -----
    RfconvergeWarning
        If runs fail. They are left out, and listed in `Reruns.failures`.

    Examples
    --------
    >>> rerun(lambda seed: {"even": seed % 2}, seed=1, jobs=1).to_frame()["high"].item()
    1.0
    """
    request = Request(
        runs=runs,
        seed=seed,
        jobs=jobs,
        args=args,
        out=out,
        figures=figures,
        only=only,
        timeout=timeout,
        scheduler=scheduler,
        folder=folder,
        allow_outside=allow_outside,
        lenient=lenient,
        own_seed=own_seed,
        python=python,
    )
    if callable(analysis):
        found = _rerun_function(analysis, request)
    else:
        with prepared(analysis, request) as script:
            found = rerun_script(script, request)
    for doubt in answer_of(found).warnings:
        warn(doubt)
    return found


def _rerun_function(call: Callable[..., object], request: Request) -> Reruns:
    if request.figures or request.folder or request.lenient or request.python:
        raise InputError(
            "figures, folder, lenient and python are for a script. A function returns its figures."
        )
    identity = {"seed": request.seed, "analysis": fingerprint(parts_of([call, request.args]))}
    analysis = FunctionAnalysis(call, request.args, request.timeout)
    plans = request.with_other_seeds(request.runs)
    with store.open_folder(request.out, STUDY, identity, writes=WRITTEN_FILES) as folder:
        runner = Runner(run_function, analysis, request.workers, folder)
        for plan in plans[:_RUNS_CHECKED]:
            runner.refuse_stale(plan)
        runs = _runs_of_function(runner, plans, request.own_seed)
        settings = {"is_script": False, "runs_trees": 0, "own_seed": request.own_seed}
        name = getattr(call, "__name__", type(call).__name__)
        found = reruns_of(runs, _origin(name, request, settings, runs), request.only)
        return _written(found, request)


def _runs_of_function(runner: Runner, plans: Sequence[RunPlan], own_seed: int | None) -> Runs:
    own = None
    if own_seed is not None:
        own = runner.fresh(RunPlan("0", "nothing", own_seed, own_seed))
        if own.about.failure:
            raise InputError(f"The function fails with own_seed={own_seed}: {own.about.failure}.")
    others = runner.stored(plans)
    if own is None:
        own = next((run for run in others if not run.about.failure), others[0])
    if own.about.failure:
        return Runs(own, others)
    return Runs(own, others, again=runner.fresh(RunPlan("0", "nothing", own.seed, own.seed)))


def rerun_script(analysis: ScriptAnalysis, request: Request) -> Reruns:
    if request.own_seed is not None:
        raise InputError("own_seed is for a function. A script's own seeds are those that it sets.")
    identity = {
        "seed": request.seed,
        "analysis": digest_of(analysis),
        "figures": analysis.asked,
        "args": analysis.script.args,
        "lenient": request.lenient,
    }
    sent = for_a_cluster(analysis) if request.workers.are_remote else analysis
    with store.open_folder(
        request.out, STUDY, identity, writes=WRITTEN_FILES, defaults={"lenient": False}
    ) as folder:
        runner = Runner(run_script, sent, replace(request.workers, in_threads=True), folder)
        own = _run_as_written(runner, analysis, request)
        runs = _further_runs(runner, own, request)
        settings = {
            "is_script": True,
            "args": list(analysis.script.args),
            "runs_trees": len(runs.by_trees) if own.about.draws else 0,
            "lenient": request.lenient,
        }
        found = reruns_of(
            runs,
            _origin(analysis.script.file.name, request, settings, runs),
            request.only,
            notes.Source(analysis.script, analysis.asked, partial(_command_for, analysis, request)),
        )
        return _written(found, request)


def _run_as_written(runner: Runner, analysis: ScriptAnalysis, request: Request) -> Run:
    """Return the run as written, once it is clear that further runs are worth their time."""
    plan = request.as_written()
    own = runner.fresh(plan)
    failures.refuse_if_unfit(analysis, own)
    refuse_unknown(own, request.only)
    # Runs of version 1 were of the code that knitr extracts, which is not what it evaluates.
    is_stored_document = analysis.script.is_document and runner.folder.has(plan.key)
    if is_stored_document and run_in(runner.folder, plan).about.record_version == 1:
        runner.folder.forget_all()
    runner.refuse_stale(plan, own)
    runner.refuse_stale(request.with_other_seeds(1)[0])
    runner.keep(plan, own)
    return own


def _further_runs(runner: Runner, own: Run, request: Request) -> Runs:
    as_written = request.as_written()
    restart, *more_restarts = (
        as_written._replace(name=f"0-restart-{at}", start=as_written.start ^ at)
        for at in range(1, _MOST_RESTARTS + 1)
    )
    plans = request.with_other_seeds(request.runs)
    tree_plans = []
    if own.about.forest and own.about.draws:
        tree_plans = request.with_other_trees(request.runs)
    restarted, *further = runner.stored([restart, *plans, *tree_plans])
    others, by_trees = further[: len(plans)], further[len(plans) :]
    if own.about.forest and not own.about.draws:
        by_trees = others  # Where only forests draw, the same runs tell what the trees do.
    # If not even another start changes anything, the same start would not either.
    again, restarts = restarted, [restarted]
    unseeded = differing(own, restarted)
    if unseeded or _output_of(own) != _output_of(restarted):
        again = runner.fresh(as_written)
        unseeded -= differing(own, again)
    if (own.about.unseeded or unseeded) and own.about.seeded:
        restarts += runner.stored(more_restarts)
    return Runs(own, others, by_trees, again, restarts)


def _output_of(run: Run) -> list[str]:
    return [step.text for step in run.steps]


def _command_for(analysis: ScriptAnalysis, request: Request, run: str) -> str:
    """Return the command that does the run of that name again."""
    options = {
        "seed": request.seed,
        "run": run,
        "folder": request.folder and os.fspath(request.folder),
        "timeout": request.timeout,
        "allow_outside": request.allow_outside or None,
        "lenient": request.lenient or None,
        "python": request.python and os.fspath(request.python),
    }
    words = ["rerun", files.path_from(Path(), analysis.script.file), *flags_of(options)]
    if analysis.script.args:
        words += ["--", *analysis.script.args]
    return command_of(words)


def _origin(name: str, request: Request, settings: Json, runs: Runs) -> Origin:
    settings = {"runs": request.runs, "seed": request.seed, **settings}
    versions = runs.own.about.versions
    if not versions and runs.again is not None:  # A function's run of version 1 has none.
        versions = runs.again.about.versions
    return Origin({"analysis": name}, settings, {"rfconverge": __version__, **versions})


def _written(found: Reruns, request: Request) -> Reruns:
    if request.out is not None:
        for name, frame in ((SUMMARY_FILE, found.to_frame()), (RUNS_FILE, found.runs)):
            files.write_text(files.as_path(request.out) / name, files.csv_text(frame))
    return found
