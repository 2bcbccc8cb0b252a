"""`review`: which digits and variables hold, whether to grow more, and what to write."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from rfconverge._util.arguments import GivenRows, positive_number, whole_number
from rfconverge._util.options import parse_number
from rfconverge._util.phrases import round_up
from rfconverge._util.types import Number, Rng
from rfconverge.answers.questions import DEFAULT_TOP, TOLERANCE, Questions
from rfconverge.errors import InputError
from rfconverge.forest.fit import grow_forest
from rfconverge.forest.forest import Forest, plan_of
from rfconverge.models import open_model
from rfconverge.models.model import Model
from rfconverge.runner.workers import Workers, outcomes, successes
from rfconverge.stats.resampling import generator_of
from rfconverge.stats.sizing import REACH
from rfconverge.workflows.experiment import Experiment
from rfconverge.workflows.refits import Refitter, refitter_of, regrowing, run_seeds
from rfconverge.workflows.review.figures import questions_for
from rfconverge.workflows.review.refits import Refit, refit_of
from rfconverge.workflows.review.result import Review
from rfconverge.workflows.review.verdict import review_of


def review(
    source: object,
    *,
    train: GivenRows | None = None,
    holdout: GivenRows | None = None,
    top: Number = DEFAULT_TOP,
    positive: Hashable = None,
    tolerance: Number | str = TOLERANCE,
    confirm: Number = 0,
    rng: Rng = None,
    kind: str | None = None,
) -> Review:
    """Which digits may be printed, which variables named, and whether the forest is large enough.

    It is large enough once the seed matters clearly less than having only these rows. The
    answer also says how far more trees would change the model, with Lopes's bound. The other
    estimates are this project's own, checked against refits and not proved.

    Parameters
    ----------
    source, train, holdout
        As in `check`.
    top : int
        How many variables make the top.
    positive : optional
        The class that sensitivity and specificity are for; by default the second of two.
    tolerance : float
        How large each figure's hypot(`sd`, `bias`) may be, as a part of its standard error.
    confirm : int
        Also grow this many real refits, on all cores, which sharpen the estimates.
        It takes a `Forest`, or a saved R model or a scikit-learn model with `train`.
    rng : int or numpy.random.Generator, optional
        Decides the refits' seeds. By default the forest's own seed does.
    kind : {"permutation", "scaled", "impurity"}, optional
        As in `importance`.

    Returns
    -------
    Review

    Examples
    --------
    >>> X, y = [[x, x % 7] for x in range(60)], [x % 7 + x / 9 for x in range(60)]
    >>> review(fit(X, y, seed=1)).verdict
    'enough'
    """
    asked = Questions(top=top, positive=positive, kind=kind)
    limit, count = checked_options(tolerance, confirm)
    with open_model(source, train, holdout) as model:
        refitter = partial(refitter_of, source, model, train, holdout)
        return review_with_refits(model, asked, limit, count, refitter, rng)


def checked_options(tolerance: object, confirm: object) -> tuple[float, int]:
    """Return the tolerance and the number of refits as numbers, or raise an `InputError`."""
    count = whole_number("confirm", confirm, least=0, most=100_000)
    if count == 1:
        raise InputError("One refit shows no spread. Give confirm 2 at the least; 20 is usual.")
    if isinstance(tolerance, str):
        tolerance = parse_number("tolerance", tolerance)
    return positive_number("tolerance", tolerance), count


def review_with_refits(
    model: Model,
    asked: Questions,
    tolerance: float,
    count: int,
    refitter: Callable[[int], Refitter],
    rng: Rng = None,
) -> Review:
    """Return the review, sharpened by `count` refits. `refitter` takes the number of workers."""
    if not count:
        return review_of(model, asked, tolerance)
    workers = Workers(-1)
    refit = refitter(min(workers.count_here, count))
    for_refits = questions_for(model.classes, asked)
    with suppress(InputError):  # The review says why it has no variables.
        for_refits = replace(for_refits, kind=asked.kind or model.importances(None).kind)
    if rng is None:
        seed = model.origin.settings.get("seed") or 0
    else:
        seed = int(generator_of(rng).integers(2**31))
    seeds = {str(each): each for each in run_seeds(seed, count)}
    ended = successes(outcomes(_refit, (refit, for_refits), seeds, workers, "Refits"))
    refits = {each.key: each.value for each in ended}
    return review_of(model, asked, tolerance, [refits[key] for key in seeds])


def _refit(shared: tuple[Refitter, Questions], seed: int) -> Refit:
    refit, asked = shared
    with refit(seed) as model:
        return refit_of(model, asked)


def asks_for_more(found: Review) -> bool:
    return (found.trees_suggested or 0) > found.trees


@dataclass
class GrowthAsSuggested:
    """Grows each forest to the size that the review of the one before it suggests."""

    asked: Questions
    tolerance: float
    confirm: int
    max_trees: int
    last_review: Review = field(init=False)

    def __call__(self, experiment: Experiment) -> Forest:
        """Return the first forest whose review asks for no more trees, or one of `max_trees`."""
        margin = 1.0
        while True:
            forest = grow_forest(experiment.plan, experiment.jobs)
            self.last_review = self._review(forest, experiment)
            if not asks_for_more(self.last_review) or forest.ntree >= self.max_trees:
                return forest
            suggested = self.last_review.trees_suggested or 0
            wanted = min(round_up(margin * suggested), REACH * forest.ntree, self.max_trees)
            experiment = replace(experiment, plan=replace(experiment.plan, ntree=wanted))
            margin = 1.25  # Once a size has fallen short, another small step would do so too.
            del forest

    def _review(self, forest: Forest, experiment: Experiment) -> Review:
        """Return the forest's review. Refits are spent only on a forest that may be the last."""
        model = experiment.model_of(forest)
        found = review_of(model, self.asked, self.tolerance)
        if not self.confirm or (found.verdict == "too few" and forest.ntree < self.max_trees):
            return found
        refitter = partial(regrowing, replace(experiment, plan=plan_of(forest)))
        return review_with_refits(model, self.asked, self.tolerance, self.confirm, refitter)
