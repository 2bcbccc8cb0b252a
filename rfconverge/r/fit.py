"""`fit`: R's forest, exactly."""

from typing import Any

from rfconverge.arguments import whole_number
from rfconverge.r import capacity, growing, guards, session
from rfconverge.r.forest import Forest
from rfconverge.r.options import checked_options, random_of, refuse_unknown, sample_size
from rfconverge.r.plan import Plan
from rfconverge.r.training import training_rows

DEFAULT_BLOCK_SIZE = 50


def fit(
    X: Any,
    y: Any,
    *,
    ntree: int = 500,
    seed: int | None = None,
    task: str | None = None,
    strings: str = "factor",
    na: str = "fail",
    block_size: int | None = None,
    jobs: int = 1,
    rng_kind: str | None = None,
    normal_kind: str = "Inversion",
    sample_kind: str = "Rejection",
    **options: Any,
) -> Forest:
    """Grow the forest of R's ``set.seed(seed); randomForest(X, y, ntree=ntree, ...)``.

    Parameters
    ----------
    X : DataFrame or 2-D array
        Numeric, logical, categorical (ordered or not) and text columns.
    y : Series or 1-D array
        Matched to the rows of `X` by position.
    ntree : int
    seed : int, optional
        R's seed. Without one, one is drawn and recorded as `Forest.seed`.
    task : {"classification", "regression"}, optional
        Text, boolean, categorical and two-valued labels mean classification, and numbers with many
        values regression. Anything between has to be named.
    strings : {"factor", "ranks"}
        Text columns become factors in R's level order, or the numeric ranks that randomForest
        makes of character columns.
    na : {"fail", "omit", "roughfix"}
        Refuse missing values, leave their rows out, or fill them as R's `na.roughfix` does.
        Rows without a label are left out under both.
    block_size : int, optional
        Grow the trees in blocks on independent random streams, in less memory. That is another
        forest than a single call's, but the same for any number of `jobs`.
    jobs : int
        Worker processes, or -1 for one on each core. Other than 1 implies blocks of 50.
    rng_kind, normal_kind, sample_kind : str
        R's `RNGkind`. By default Mersenne-Twister, or L'Ecuyer-CMRG for blocks.
    **options
        randomForest's `mtry`, `nodesize`, `maxnodes`, `replace`, `sampsize`, `strata`, `classwt`,
        `cutoff`, `weights` and `importance`. What is given class by class is a sequence in level
        order or a mapping from labels.

    Raises
    ------
    InputError
        Before any long work, for data or options that R cannot use.
    RError
        If R or randomForest is missing.

    Examples
    --------
    >>> fit([[0.1], [0.2], [0.8], [0.9]], ["low", "low", "high", "high"], ntree=11, seed=1)
    Forest(11 trees, 4 rows, 1 predictor, 2 classes, seed 1)
    """
    plan, workers = planned_with_workers(
        X,
        y,
        ntree=ntree,
        seed=seed,
        task=task,
        strings=strings,
        na=na,
        block_size=block_size,
        jobs=jobs,
        rng_kind=rng_kind,
        normal_kind=normal_kind,
        sample_kind=sample_kind,
        **options,
    )
    return grown(plan, workers)


def planned_with_workers(X: Any, y: Any, *, jobs: int = 1, **arguments: Any) -> tuple[Plan, int]:
    workers = worker_count(jobs)
    if jobs != 1 and arguments.get("block_size") is None:
        arguments["block_size"] = DEFAULT_BLOCK_SIZE
    return planned(X, y, **arguments), workers


def planned(
    X: Any,
    y: Any,
    *,
    ntree: int = 500,
    seed: int | None = None,
    task: str | None = None,
    strings: str = "factor",
    na: str = "fail",
    block_size: int | None = None,
    rng_kind: str | None = None,
    normal_kind: str = "Inversion",
    sample_kind: str = "Rejection",
    **options: Any,
) -> Plan:
    """All of `fit` but the growing: its arguments, checked."""
    refuse_unknown(options)
    ntree = whole_number("ntree", ntree)
    if block_size is not None:
        block_size = whole_number("block_size", block_size)
    random = random_of(seed, rng_kind, normal_kind, sample_kind, in_blocks=block_size is not None)
    coding, rows = training_rows(X, y, task, strings, na)
    checked = checked_options(options, coding, rows)
    guards.refuse_overflow(coding, rows)
    guards.refuse_endless_fit(coding, rows, checked)
    return Plan(coding, rows, ntree, random, checked, strings, block_size)


def worker_count(jobs: int) -> int:
    if jobs != -1:
        return whole_number("jobs", jobs, most=1024)
    from joblib import cpu_count  # Unlike os.cpu_count, it heeds a container's or a job's share.

    return int(cpu_count())


def grown(plan: Plan, workers: int) -> Forest:
    return grown_under(plan, safe_cap(plan, workers), workers)


def safe_cap(plan: Plan, workers: int) -> int | None:
    """The node cap to grow under, which serves for any seed. Refuses a forest that is too large."""
    job = _job(plan)
    per_call = min(plan.block_size or plan.ntree, plan.ntree)
    workers = min(workers, -(-plan.ntree // per_call))

    def refuse_too_large(reserved: int, nodes: int) -> None:
        capacity.refuse_too_large(
            job.n_rows,
            plan.ntree,
            width=len(plan.coding.columns) + len(plan.coding.classes),
            per_call=per_call,
            workers=workers,
            reserved=reserved,
            nodes=nodes,
        )

    refuse_too_large(reserved=3, nodes=3)
    pilot = growing.pilot_nodes(job) if growing.cap_pays(job, plan.ntree) else None
    cap = None if pilot is None else growing.node_cap(job, pilot)
    refuse_too_large(2 * cap if cap else job.reserved_nodes, max(pilot or [3]))
    return cap


def grown_under(plan: Plan, cap: int | None, workers: int = 1) -> Forest:
    """The plan's forest, which is the same under any cap."""
    versions = session.versions()  # A missing R is found here, and not by every worker.
    if plan.block_size is None:
        trees = growing.grow_at_once(_job(plan), plan.ntree, cap)
    else:
        sizes = plan.block_sizes
        trees = growing.grow_in_blocks(_job(plan), sizes, cap, min(workers, len(sizes)))
    return Forest(plan, trees, versions)


def _job(plan: Plan) -> growing.Job:
    n_rows = len(plan.rows.x)
    return growing.Job(plan.request(), n_rows, sample_size(plan.options, n_rows))
