"""The options of `fit`, which describes them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from rfconverge._util.arguments import TASKS, job_count, positive_number, share, whole_number
from rfconverge._util.options import Options, choice, count, option, parse_numbers, switch
from rfconverge.errors import InputError

BLOCK_GENERATOR = "L'Ecuyer-CMRG"
RNG_KINDS = (
    *("Mersenne-Twister", BLOCK_GENERATOR, "Wichmann-Hill", "Marsaglia-Multicarry"),
    *("Super-Duper", "Knuth-TAOCP", "Knuth-TAOCP-2002"),
)
NORMAL_KINDS = (
    *("Inversion", "Box-Muller", "Ahrens-Dieter", "Kinderman-Ramage", "Buggy Kinderman-Ramage"),
)

r_seed = partial(whole_number, least=1 - 2**31)
_size = partial(whole_number, most=2**30 - 1)


class SeedSource:
    """What may stand in the place of a seed. `Stream` is one, and is too heavy to import here."""


def _seed(name: str, value: Any) -> Any:
    return value if isinstance(value, SeedSource) else r_seed(name, value)


def _mtry(name: str, value: Any) -> float:
    number = positive_number(name, value)
    return _size(name, value) if number.is_integer() else number


def _trace(name: str, value: Any) -> int:
    return whole_number(name, int(value) if isinstance(value, bool) else value, least=0)


def _column_name(name: str, value: Any) -> None:
    if not isinstance(value, str):
        raise InputError(f"{name} takes the name of a column; got {value!r}.")


def _numbers_by_class(name: str, value: Any) -> None:
    if not isinstance(value, list | dict) and name != "sampsize":
        raise InputError(f"{name} takes a number for each class, as [1, 2] or {{a = 1, b = 2}}.")
    numbers = value.values() if isinstance(value, dict) else value
    for number in numbers if isinstance(value, list | dict) else [value]:
        (whole_number if name == "sampsize" else positive_number)(name, number)


_r_option = partial(option, is_r=True)
_r_count = partial(count, check=_size, is_r=True)
_by_class = partial(_r_option, parse=parse_numbers, check_written=_numbers_by_class, is_list=True)
_by_row = partial(_r_option, metavar="COL", check_written=_column_name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitting(Options):
    seed: Any = count("R's seed (default: drawn, and reported)", check=_seed)
    ntree: int = count("Trees to grow", 500)
    jobs: int = count("Worker processes; more imply blocks of 50", 1, check=job_count)
    block_size: int | None = count("Grow blocks of N trees: another forest")
    mtry: float | None = _r_count("Predictors tried at each split", check=_mtry, flag=float)
    nodesize: int | None = _r_count("randomForest's smallest node size")
    maxnodes: int | None = _r_count("The most leaves of a tree", check=partial(_size, least=2))
    replace: bool | None = switch("Whether to sample with replacement", is_r=True)
    importance: bool | None = switch("Measure importance; changes the forest", is_r=True)
    localImp: bool | None = switch("The same for each row too", is_r=True)
    nPerm: int | None = _r_count("Permutations for a regression tree's importance")
    corr_bias: bool | None = switch("Correct a regression's bias", is_r=True)
    proximity: bool | None = switch("Measure how near the rows are", is_r=True)
    oob_prox: bool | None = switch("Measure that out of bag", is_r=True, flag=None)
    xtest: Any = _r_option("Rows to predict after each tree", flag=None)
    ytest: Any = _r_option("Their answers", flag=None)
    do_trace: int | None = count("Show R's error after every N trees", check=_trace)
    keep_forest: bool | None = switch("The trees are kept in any case", flag=None)
    keep_inbag: bool | None = switch("The counts are kept in any case", flag=None)
    subset: Any = option("The rows for a formula, as in 'age > 30'", metavar="CODE")
    sampsize: Any = _by_class("Rows drawn: 100, or 50,50, or a=50,b=50", metavar="N,..")
    classwt: Any = _by_class("Class priors: 1,3 or a=1,b=3", metavar="X,..")
    cutoff: Any = _by_class("Vote cutoffs: 0.9,0.1 or a=0.9,b=0.1", metavar="X,..")
    weights: Any = _by_row("A column of sampling weights; no predictor")
    strata: Any = _by_row("The column that --sampsize is given by")
    task: str | None = choice("classification or regression, where unclear", TASKS)
    strings: str = choice("Text columns: factor or ranks", ("factor", "ranks"), "factor")
    na: str = choice("Missing values: fail, omit or roughfix", ("fail", "omit", "roughfix"), "fail")
    drop: Any = option("Columns to leave out", flag=None)
    max_missing: float | None = option("Leave out emptier columns", check=share, flag=None)
    rng_kind: str | None = choice("R's generator (default: Mersenne-Twister)", RNG_KINDS)
    normal_kind: str = choice("R's normal.kind", NORMAL_KINDS, "Inversion")
    sample_kind: str = choice("Rounding, as before R 3.6", ("Rejection", "Rounding"), "Rejection")

    def given_to_r(self) -> dict[str, Any]:
        table = self.table()
        return {name: v for name, v in vars(self).items() if table[name].is_r and v is not None}


# With a value for each row; on the command line and in a job file, the name of a column.
BY_ROW = tuple(name for name, each in Fitting.table().items() if each.check_written is _column_name)
# R keeps these for one call, and blocks have no sound way to merge them.
OF_ONE_CALL = ("localImp", "corr_bias", "proximity", "xtest")
