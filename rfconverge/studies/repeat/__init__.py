"""`repeat`: many real refits, the truth that the estimates are held against."""

from typing import Any

from rfconverge import files
from rfconverge.arguments import pair, whole_number
from rfconverge.r.fit import planned, safe_cap
from rfconverge.r.plan import BY_ROW, Plan
from rfconverge.r.training import Rows
from rfconverge.report.criteria import Criteria
from rfconverge.sources.own import holdout_rows
from rfconverge.studies import store
from rfconverge.studies.repeat import saved
from rfconverge.studies.repeat.result import Repeats, json_text, words
from rfconverge.studies.repeat.run import Experiment, one_run, run_seeds
from rfconverge.studies.runner import Workers, run_missing

__all__ = ["Repeats", "json_text", "repeat", "words"]

_STUDY = "repeat"
_MOST_RUNS = 1_000_000


def repeat(
    X: Any,
    y: Any,
    *,
    holdout: tuple[Any, Any] | None = None,
    runs: int,
    ntree: int = 500,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: files.PathLike | None = None,
    **options: Any,
) -> Repeats:
    """Grow the forest again and again, and see how far its figures really move.

    Parameters
    ----------
    X, y
        As for `fit`.
    holdout : (X, y), optional
        Rows that no forest sees. They are reported beside the out-of-bag rows.
    runs : int
        How many forests to grow. The true sd has a standard error of about 1 / sqrt(2 runs) of
        itself.
    ntree : int
    seed : int, optional
        Decides each run's own R seed, whatever the number of runs or workers. Without one, that
        of `out` is taken, or else one is drawn.
    jobs : int
        Worker processes, or -1 for one on each core. At 1 an enclosing `joblib.parallel_config`
        is heeded: its `n_jobs`, or the workers of its Dask backend.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers do the runs.
    out : path, optional
        A folder that keeps each run as it ends, so that the same call carries on after a kill or
        adds more runs. The three frames are written there as CSV.
    **options
        Those of `fit`, such as `mtry`, and those of `check`, such as `tolerance`.

    Returns
    -------
    Repeats

    Raises
    ------
    InputError
        Before any long work; also if `out` holds runs on other data or with other settings.

    Examples
    --------
    >>> X, y = [[0.1], [0.2], [0.8], [0.9]], ["low", "low", "high", "high"]
    >>> repeat(X, y, runs=3, ntree=11, seed=1).runs["seed"].nunique()
    3
    """
    runs = whole_number("runs", runs, least=2, most=_MOST_RUNS)
    workers = Workers(jobs, scheduler)
    criteria = Criteria.taken_from(options)
    if seed is None:
        seed = store.recorded(out, _STUDY).get("seed")
    plan = planned(X, y, ntree=ntree, seed=seed, **options)
    rows = holdout_rows(plan, None if holdout is None else pair("holdout", holdout))
    by = criteria.by_for(is_regression=not plan.coding.classes)
    settings = plan.settings() | criteria.settings() | {"by": by}
    experiment = Experiment(plan, rows, criteria, safe_cap(plan, 1))
    seeds = {f"run-{run}": each for run, each in enumerate(run_seeds(plan.random.seed, runs), 1)}
    with store.opened(out, _STUDY, settings | _digests(plan, rows), writes=saved.FILES) as folder:
        run_missing(one_run, experiment, seeds, folder, workers, "Runs")
        result = saved.gathered(folder, list(seeds), plan.coding.classes, settings)
        if out is not None:
            saved.write_tables(result, folder.path)
    return result


def _digests(plan: Plan, holdout: Rows | None) -> dict[str, str | None]:
    """Of the data as R sees them, so that another file with the same table is the same data."""
    coding = plan.coding
    return {
        "data": store.fingerprint(coding.columns, coding.classes, plan.rows.x, plan.rows.truth),
        "holdout": None if holdout is None else store.fingerprint(holdout.x, holdout.truth),
        **{name: store.fingerprint(plan.options[name]) for name in BY_ROW if name in plan.options},
    }
