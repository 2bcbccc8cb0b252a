"""One run: its seed, and what is kept of its forest."""

import hashlib
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from rfconverge.forest.fit import grow_under_cap
from rfconverge.runner.store import Frames
from rfconverge.stats.error_rate import error_path, strengths
from rfconverge.stats.tally import Tally
from rfconverge.workflows.experiment import Experiment


def run_seeds(seed: int, runs: int) -> list[int]:
    """Distinct R seeds. Hashed, so that the studies of seeds 1 and 2 have no runs in common."""
    seeds: dict[int, None] = {}
    numbers = itertools.count(1)
    while len(seeds) < runs:
        digest = hashlib.sha256(f"{seed} {next(numbers)}".encode()).digest()
        seeds[int.from_bytes(digest[:4], "big") >> 1] = None
    return list(seeds)


def one_run(shared: tuple[Experiment, int | None], seed: int) -> Frames:
    experiment, node_cap = shared
    plan = replace(experiment.plan, random=replace(experiment.plan.random, seed=seed))
    _, model, check = experiment.judge(grow_under_cap(plan, node_cap))
    figures = check.frame.copy()
    tallies = [tally for tally in model.tallies if tally.source in set(figures["source"])]
    # Labels can be of any type, so their positions are kept in their place.
    figures["class"] = np.tile(np.arange(len(plan.coding.classes) + 1), len(tallies))
    figures.insert(0, "seed", seed)
    return {
        "figures": figures,
        # One class's path after another, in the order of the figures.
        "paths": pd.DataFrame({"error": np.hstack(list(map(error_path, tallies))).T.ravel()}),
        "holdout": _predictions(tallies[-1]),
        "verdict": pd.DataFrame({"word": [check.verdict]}),
        "notes": pd.DataFrame({"note": check.notes}),
        "versions": pd.DataFrame([check.origin.versions]),
    }


def _predictions(tally: Tally) -> pd.DataFrame:
    """The hold-out rows' true and predicted classes, from which the true flips are counted."""
    if tally.source != "holdout" or tally.is_regression:
        return pd.DataFrame()
    predicted = strengths(tally.aggregate, tally.cutoff).argmax(axis=1)
    return pd.DataFrame({"class": tally.truth, "predicted": predicted})
