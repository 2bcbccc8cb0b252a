"""The ways that the authors' script may have gone, the likeliest first. No tree is grown here."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product

from rfconverge._util.faults import STOP_AT_FIRST
from rfconverge._util.types import Json
from rfconverge.errors import InputError, RError
from rfconverge.forest.options import BLOCK_GENERATOR, NA_ACTIONS, SAMPLE_KINDS
from rfconverge.forest.stream import Stream
from rfconverge.stats.tally import Array
from rfconverge.workflows.match.problem import Problem
from rfconverge.workflows.match.scripts import Prepared, Script, preparations
from rfconverge.workflows.options import SPLITS, FileFitting
from rfconverge.workflows.splitting import draw

USUAL_SPLITS = (0.7, 0.8, 0.75, 0.5, 0.6, 2 / 3, 0.9, 0.85, 0.65, 0.67, 0.66)
_USE_THE_SAMPLER = ("sample", "createDataPartition")


class Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, options = problem, problem.options
        self.skipped: dict[str, str] = {}  # The ways to split that R could not try, and why.
        has_test = any(each.source == "test" for each in problem.published.figures)
        must_split = "split" in options or (has_test and problem.holdout is None)
        is_fixed = "subset" in options or isinstance(options.get("seed"), Stream)
        call, self.has_facts = (
            problem.published.call,
            any(f.is_of_data for f in problem.published.figures),
        )
        if call and "subset" in call.others and not (is_fixed or self.has_facts):
            must_split |= problem.holdout is None
        if must_split and (is_fixed or problem.holdout is not None):
            raise InputError(
                "No split is drawn beside a subset, a Stream or a hold-out set. Give the test rows "
                "as holdout (--holdout), and no split."
            )
        self.whole: list[Prepared] = []  # Those whose rows are the published ones, all of them.
        tables = list[Prepared]()
        for each in preparations(problem):
            if self.whole and each.transform != self.whole[0].transform:
                break
            tables.append(each)
            self.whole += [each] * (not must_split and each.fits())
        may_split = not (self.whole or is_fixed) and problem.holdout is None
        self.to_split = [each for each in tables if may_split and each.could_be_split]
        self.to_split = self.to_split or tables[:1] * must_split
        self.fallback = tables[0]

    def seeded(self) -> Iterator[Script]:
        """Each script whose rows agree with the text."""
        whole = _first_of_each(self.whole, lambda each: (each.na, each.usable, each.strings))
        for script in map(Script, whole):
            yield from self._with_movers(script)
        for script in self._splits():
            yield from self._with_movers(script)
        options = self.problem.options
        has_plain_seed = isinstance(options.get("seed"), int) and "rng_kind" not in options
        if self._has_fine_figure and has_plain_seed:
            for prepared in whole:
                yield from self._with_movers(Script(prepared, {"rng_kind": BLOCK_GENERATOR}))

    def unseeded(self) -> list[Script]:
        """For refits: a script for each way with gaps and text, without its split and seeds."""
        tables = self.whole or self.to_split or [self.fallback]
        tables = [each for each in tables if each.transform == tables[0].transform]
        # A size that counts the usable rows needs the others gone before the split.
        tables.sort(key=lambda each: bool(self.to_split) and each.usable < len(each.table.frame))
        tables = _first_of_each(tables, lambda each: (each.na, each.strings))
        ordered = sorted(tables, key=lambda each: NA_ACTIONS.index(each.na))
        return [Script(each, self._importance()[0] | self._xtest()[0]) for each in ordered]

    def sizes(self, prepared: Prepared) -> list[Json]:
        """The splits that the refits take in turn."""
        options, size = self.problem.options, prepared.size
        if not self.to_split:
            return [{}]
        given: Json = {name: options[name] for name in ("split", "split_by") if name in options}
        size = size if size and 1 < size < prepared.usable else None
        if "split" in given and "split_seed" in options:
            return [given | {"split_seed": options["split_seed"]}]
        if "split" in given and not (size and _is_near(given["split"], size, prepared)):
            return [given]
        return [{"split": size}] if size else [{"split": part} for part in USUAL_SPLITS[:4]]

    @property
    def _has_fine_figure(self) -> bool:
        """On coarse figures an unlikely cause would more often match by luck than by right."""
        figures = self.problem.published.figures
        return any(
            0 < each.slack < 1e-4 * abs(each.value) and each.kind != "variance" for each in figures
        )

    def _splits(self) -> Iterator[Script]:
        options, seen = self.problem.options, set()
        ways = [options["split_by"]] if "split_by" in options else SPLITS
        kinds = [options["sample_kind"]] if "sample_kind" in options else [*SAMPLE_KINDS]
        for way, prepared in product(ways, self.to_split):
            samplers = kinds if way in _USE_THE_SAMPLER else kinds[:1]
            for size, kind in product(_sizes_to_try(prepared, way), samplers):
                split = {"split": size, "split_by": way, "sample_kind": kind}
                split |= {name: options[name] for name in ("split_seed",) if name in options}
                if (rows := self._drawn(prepared, split)) is None or not prepared.fits(rows):
                    continue
                key = (
                    prepared.transform,
                    prepared.first,
                    prepared.na,
                    prepared.strings,
                    way,
                    rows.tobytes(),
                )
                if key not in seen:
                    seen.add(key)
                    yield Script(prepared, split)

    def _drawn(self, prepared: Prepared, split: Json) -> Array | None:
        options = self.problem.options
        seeding = {name: options[name] for name in ("seed", "rng_kind") if name in options}
        with suppress(InputError):  # As for a target with gaps.
            try:
                if "seed" in seeding and split["split_by"] not in self.skipped:
                    return draw(
                        prepared.table.xy[1], FileFitting.of(seeding | split), STOP_AT_FIRST
                    )[0]
            except RError as error:
                self.skipped[split["split_by"]] = str(error)
        return None

    def _with_movers(self, script: Script) -> Iterator[Script]:
        """What else moves the generator before or between the trees."""
        is_open = "split" in script.options and "split_seed" not in script.options
        again = [{}, {"split_seed": self.problem.options["seed"]}] if is_open else [{}]
        for xtest, importance, seed in product(self._xtest(), self._importance(), again):
            # R refuses gaps in xtest, whatever the na.action.
            if not (
                xtest
                and "split" in script.options
                and script.prepared.table.frame.isna().any(axis=None)
            ):
                yield script.with_options(**xtest, **importance, **seed)

    def _importance(self) -> list[Json]:
        problem, published = self.problem, self.problem.published
        columns = {each.labels[1] for each in published.figures if each.kind == "importance"}
        if problem.ranger is not None or {"importance", "localImp"} & problem.options.keys():
            return [{}]
        if columns - {"MeanDecreaseGini", "IncNodePurity"}:
            return [{"importance": True}]
        is_known = published.call and not {"importance", "localImp"} & problem.unknown.keys()
        return [{}] if is_known else [{}, {"importance": True}]

    def _xtest(self) -> list[Json]:
        problem, call = self.problem, self.problem.published.call
        has_test = bool(self.to_split) or problem.holdout is not None
        if "xtest" in problem.options:
            return [{"xtest": problem.options["xtest"]}]
        if problem.published.has_xtest and has_test:
            return [{"xtest": True}]
        if problem.is_regression or problem.ranger is not None or not has_test:
            return [{}]
        return (
            [{"xtest": True} if "xtest" in call.others else {}] if call else [{}, {"xtest": True}]
        )


def _first_of_each(tables: list[Prepared], key: Callable[[Prepared], object]) -> list[Prepared]:
    keys = list(map(key, tables))
    return [each for at, each in enumerate(tables) if keys.index(keys[at]) == at]


def _is_near(split: float, size: int, prepared: Prepared) -> bool:
    """Whether that split can give so many usable rows, as sample(2, n, TRUE) does by chance."""
    part = split if split < 1 else split / len(prepared.table.frame)
    return abs(part * prepared.usable - size) <= 2 * math.sqrt(prepared.usable)


def _sizes_to_try(prepared: Prepared, way: str) -> list[float]:
    given, n, size = prepared.problem.options.get("split"), len(prepared.table.frame), prepared.size
    sizes = list(USUAL_SPLITS) if given is None else [given]
    if way == "sample":
        by = (math.floor, round, math.ceil)
        sizes = [whole(part * n) if part < 1 else part for whole in by for part in sizes]
        sizes += [size, *range(50, min(n, 1001), 50)] * (given is None)
    sizes = [each for each in dict.fromkeys(sizes) if each and each < n]
    return [each for each in sizes if not size or _is_near(each, size, prepared)]
