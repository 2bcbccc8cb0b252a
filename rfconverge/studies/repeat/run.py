"""One run: its seed, and what is kept of its forest."""

import hashlib
import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rfconverge.error_rate import error_path, strengths
from rfconverge.r.fit import grown_under
from rfconverge.r.plan import Plan
from rfconverge.r.training import Rows
from rfconverge.report.check import report_of
from rfconverge.report.criteria import Criteria
from rfconverge.sources.own import forest_evidence
from rfconverge.studies.store import Frames
from rfconverge.tally import Array, Tally


@dataclass(frozen=True, eq=False)
class Experiment:
    """What all runs share, checked once."""

    plan: Plan
    holdout: Rows | None
    criteria: Criteria
    node_cap: int | None


def run_seeds(seed: int, runs: int) -> list[int]:
    """Distinct R seeds. Hashed, so that the studies of seeds 1 and 2 have no runs in common."""
    seeds: dict[int, None] = {}
    numbers = itertools.count(1)
    while len(seeds) < runs:
        digest = hashlib.sha256(f"{seed} {next(numbers)}".encode()).digest()
        seeds[int.from_bytes(digest[:4], "big") >> 1] = None
    return list(seeds)


def one_run(experiment: Experiment, seed: int) -> Frames:
    plan = replace(experiment.plan, random=replace(experiment.plan.random, seed=seed))
    evidence = forest_evidence(grown_under(plan, experiment.node_cap), experiment.holdout)
    report = report_of(evidence, experiment.criteria)
    figures = report.to_frame()
    tallies = [tally for tally in evidence.tallies if tally.source in set(figures["source"])]
    # Labels can be of any type, so their positions are kept in their place.
    figures["class"] = np.tile(np.arange(len(plan.coding.classes) + 1), len(tallies))
    figures.insert(0, "seed", seed)
    return {
        "figures": figures,
        "paths": pd.DataFrame({"error": np.concatenate([_paths(tally) for tally in tallies])}),
        "holdout": _predictions(tallies[-1]),
        "notes": pd.DataFrame({"note": report.notes}),
        "versions": pd.DataFrame([report.versions]),
    }


def _paths(tally: Tally) -> Array:
    """One class's path after another, in the order of the figures."""
    path = error_path(tally)
    assert path is not None
    return path.T.ravel()


def _predictions(tally: Tally) -> pd.DataFrame:
    """The hold-out rows' true and predicted classes, from which the true flips are counted."""
    if tally.source != "holdout" or tally.is_regression:
        return pd.DataFrame()
    predicted = strengths(tally.aggregate, tally.cutoff).argmax(axis=1)
    return pd.DataFrame({"class": tally.truth, "predicted": predicted})
