"""What is asked of `rerun`, and the runs that this makes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rfconverge._util import files
from rfconverge._util.arguments import job_count, positive_number, true_or_false, whole_number
from rfconverge.errors import InputError
from rfconverge.forest.options import draw_seed
from rfconverge.runner import store
from rfconverge.runner.workers import Workers
from rfconverge.workflows.refits import run_seeds
from rfconverge.workflows.rerun.records import Task

STUDY = "rerun"


@dataclass(kw_only=True)
class Request:
    """The arguments of `rerun`, checked."""

    runs: Any
    seed: Any
    jobs: Any
    args: Sequence[Any]
    out: files.PathLike | None
    figures: Sequence[str]
    only: Sequence[str]
    timeout: Any
    scheduler: str | None
    folder: files.PathLike | None
    allow_outside: Any

    def __post_init__(self) -> None:
        self.runs = whole_number("runs", self.runs, least=2, most=100_000)
        seed = store.seed_for(self.out, STUDY, self.seed)
        self.is_seed_drawn = seed is None
        self.seed = draw_seed() if seed is None else whole_number("seed", seed, 0, 2**63)
        if not isinstance(self.args, list | tuple):
            raise InputError(f"args takes a list, as in ['--n', '5']; got {self.args!r}.")
        self.timeout = (
            self.timeout if self.timeout is None else positive_number("timeout", self.timeout)
        )
        self.allow_outside = true_or_false("allow_outside", self.allow_outside)
        self.figures, self.only = _texts("figures", self.figures), _texts("only", self.only)
        everyone = 1 if self.scheduler else -1
        self.workers = Workers(
            job_count("jobs", everyone if self.jobs is None else self.jobs), self.scheduler
        )

    def task(self, name: str) -> Task:
        """Run 0 is the script as it is written; "7" and "trees-7" have other seeds."""
        if not (found := re.fullmatch(r"(trees-)?([1-9]\d{0,5})|0", name)):
            raise InputError(f"A run is called as in 7 or trees-7, or 0; got {name!r}.")
        return self.tasks("trees" if found[1] else "all", int(found[2] or 0))[-1]

    def tasks(self, varies: str, count: int) -> list[Task]:
        """Run 0, and that many more."""
        start, *seeds = run_seeds(self.seed, count + 1)
        others = (
            Task(f"trees-{at}", "trees", seed, start)
            if varies == "trees"
            else Task(str(at), "all", seed, seed)
            for at, seed in enumerate(seeds, 1)
        )
        return [Task("0", "nothing", 0, start), *others]


def _texts(name: str, given: object) -> tuple[str, ...]:
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list | tuple) or not all(
        isinstance(e, str) and "\n" not in e for e in given
    ):
        raise InputError(f"{name} takes a list of texts, each of one line; got {given!r}.")
    return tuple(given)
