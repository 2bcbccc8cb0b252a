"""`fit`: R's forest, exactly."""

import math
from functools import partial

from typing_extensions import Unpack

from rfconverge._util.faults import listing_faults
from rfconverge._util.options import options_in_signature
from rfconverge.forest import capacity, growing
from rfconverge.forest.arguments import sample_size
from rfconverge.forest.forest import Forest, plan_of, trees_of
from rfconverge.forest.options import FitOptions, Fitting
from rfconverge.forest.plan import Plan, make_plan, rows_given
from rfconverge.forest.r_code import step_of
from rfconverge.forest.stream import Stream, set_random_state
from rfconverge.r import session
from rfconverge.runner.workers import worker_count

_FEWEST_NODES = 3  # A tree with one split has a root and two leaves.


@options_in_signature
def fit(X: object = None, y: object = None, **options: Unpack[FitOptions]) -> Forest:
    """Grow the forest of R's ``set.seed(seed); randomForest(X, y, ntree=ntree, ...)``.

    Parameters
    ----------
    X : DataFrame, 2-D array or str
        Numeric, logical, categorical (ordered or not) and text columns. Or an R formula, such as
        ``"log(y) ~ . - id"``, which is R code and runs as that.
    y : Series, 1-D array or DataFrame
        Matched to the rows of `X` by position. After a formula, its data; ``data=`` does as well.
    ntree : int
        The number of trees, 500 by default.
    seed : int or Stream, optional
        R's seed. Without one, one is drawn and recorded as `Forest.seed`. A `Stream` is taken up
        where it stands, and left where the fit ends.
    subset : optional
        A formula's rows: positions from 0 in the order to use, a mask, or a condition in R.
    task : {"classification", "regression"}, optional
        Text, boolean and categorical labels mean classification, as do two whole numbers; numbers
        with many values mean regression. Anything between has to be named.
    strings : {"factor", "ranks"}
        Text columns become factors in R's level order, or the numeric ranks that randomForest
        makes of character columns.
    na : {"fail", "omit", "roughfix"}
        Refuse missing values, leave their rows out, or fill them as R's `na.roughfix` does.
        Rows without a label are left out under both, but a formula fills the response too, as in R.
    drop : list, optional
        Columns to leave out.
    max_missing : float, optional
        Leave out the columns in which more than this share is missing, with a warning.
    block_size : int, optional
        Grow the trees in blocks on independent random streams, in less memory. That is another
        forest than a single call's, but the same for any number of `jobs`.
    jobs : int
        Worker processes, or -1 for one on each core. Other than 1 implies blocks of 50.
    rng_kind, normal_kind, sample_kind : str
        R's `RNGkind`. By default Mersenne-Twister, or L'Ecuyer-CMRG for blocks.
    mtry, nodesize, maxnodes, replace, importance, localImp, nPerm, corr_bias, proximity, oob_prox
        randomForest's own, with _ for R's dot. None is R's default.
    sampsize, classwt, cutoff
        Likewise. Values by class are a sequence in level order or a mapping from labels.
    weights, strata : 1-D array, optional
        For each row, its relative chance to be drawn, and the group that `sampsize` goes by.
    xtest, ytest : optional
        Test rows for `Forest.summary`. As in R, they change a classification's trees.
    do_trace : int, optional
        Show R's error on standard error, after every so many trees.
    keep_forest, keep_inbag : bool, optional
        Accepted, but the trees and the inbag counts are always kept.

    Returns
    -------
    Forest

    Raises
    ------
    InputError
        Before any long work, for data or options that R cannot use. It lists the data's faults
        together, and ends with arguments that get past them.
    RError
        If R or randomForest is missing.

    Examples
    --------
    >>> fit([[0.1], [0.2], [0.8], [0.9]], ["low", "low", "high", "high"], ntree=11, seed=1)
    Forest(11 trees, 4 rows, 1 predictor, 2 classes, seed 1)
    """
    given = dict(options)
    X, y = rows_given(X, y, given)
    fitting = Fitting.of(given)
    with listing_faults() as faults:
        plan = make_plan(X, y, fitting, faults)
    forest = grow_forest(plan, fitting.jobs)
    move_past(fitting.seed, forest)
    return forest


def move_past(seed: object, forest: Forest) -> None:
    """If the seed is a `Stream`, leave it where R's generator stood after this forest."""
    if isinstance(seed, Stream):
        plan = plan_of(forest)
        state = trees_of(forest).random_state
        assert state is not None
        set_random_state(seed, plan.random.after(step_of(plan, state)))


def grow_forest(plan: Plan, jobs: int) -> Forest:
    workers = worker_count(jobs)
    return grow_under_cap(plan, safe_cap(plan, workers), workers)


def safe_cap(plan: Plan, workers: int, forests: int = 1) -> int | None:
    """The node cap to grow under, which serves for any seed. Refuses a forest that is too large."""
    call = call_of(plan)
    per_call = min(plan.block_size or plan.ntree, plan.ntree)
    n_calls = math.ceil(plan.ntree / per_call)
    refuse_too_large = partial(
        capacity.refuse_too_large,
        call.n_rows,
        plan.ntree,
        width=len(plan.coding.columns) + len(plan.coding.classes),
        per_call=per_call,
        workers=min(workers, n_calls),
        forests=forests,
        free=capacity.available_memory(),
    )
    if plan.options.get("proximity"):
        capacity.refuse_large_proximity(call.n_rows, len(plan.options.get("xtest", ())))
    # If even the smallest trees are too large, no pilot is grown.
    refuse_too_large(reserved=_FEWEST_NODES, nodes=_FEWEST_NODES)
    cap = None
    nodes = _FEWEST_NODES
    if growing.cap_pays(call, plan.ntree):
        pilot = growing.pilot_nodes(call)
        cap = growing.node_cap(call, pilot)
        nodes = max(pilot)
    refuse_too_large(reserved=2 * cap if cap else call.reserved_nodes, nodes=nodes)
    return cap


def grow_under_cap(plan: Plan, cap: int | None, workers: int = 1) -> Forest:
    """The plan's forest, which is the same under any cap."""
    versions = session.versions()  # A missing R is found here, and not by every worker.
    sizes = plan.block_sizes
    in_blocks = plan.block_size is not None
    workers = min(workers, len(sizes))
    trees = growing.grow_trees(call_of(plan), sizes, cap, workers, in_blocks=in_blocks)
    return Forest(plan, trees, versions)


def call_of(plan: Plan) -> growing.ForestCall:
    n_rows = len(plan.rows.x)
    return growing.ForestCall(plan.request(), n_rows, sample_size(plan.options, n_rows), plan.trace)
