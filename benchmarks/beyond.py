"""`scores`, `importance` and `predictions` from single forests, against real reruns.

    python benchmarks/beyond.py [--seed N] [--cache DIR]

For each data set R grows a pool of forests of 100 trees, each under its own seed. Larger reruns
are put together from those. The forests that make the estimates have 500 trees and other seeds.
"""

import argparse
import pickle
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import problems
from joblib import Parallel, delayed
from problems import XY, r_data

import rfconverge as rfc
from rfconverge.forest.forest import trees_of
from rfconverge.forest.importance import recorded_importance
from rfconverge.stats.confusion import OF_LABELS
from rfconverge.stats.scores import OF_CLASSES, OF_REGRESSION, Scored, mse
from rfconverge.votes import tally_of

UNIT, POOL, RERUNS, TODAY, FORESTS, SIZES = 100, 500, 1000, 500, 20, (100, 500, 2000)
FLIP_GROUPS = (0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 1)


def real(name: str, target: str, rng: np.random.Generator) -> XY:
    table = r_data(name).sample(frac=1, random_state=rng, ignore_index=True)
    return table.drop(columns=target), table[target]


def wide(rng: np.random.Generator) -> XY:
    x = rng.binomial(2, rng.uniform(0.1, 0.5, 1000), size=(180, 1000))
    y = x[:, :30] @ rng.normal(size=30) + rng.normal(size=180)
    return pd.DataFrame(x).add_prefix("x"), pd.Series(y > np.median(y), dtype="category")


DATA: dict[str, Any] = {
    "wide": wide,
    "Vehicle": lambda rng: real("Vehicle", "Class", rng),
    "Boston": lambda rng: real("BostonHousing", "medv", rng),
    "Sonar": lambda rng: real("Sonar", "Class", rng),
    "unbalanced": lambda rng: problems.unbalanced(700, rng),
    "Glass": lambda rng: real("Glass", "Type", rng),
    "surface": lambda rng: problems.smooth_surface(400, rng),
    "Ionosphere": lambda rng: real("Ionosphere", "Class", rng),
}


@dataclass(frozen=True)
class Grown:
    holdout: XY
    forests: list[rfc.Forest]
    pool: dict[str, Any]  # Arrays with a first axis of forests.
    truth: dict[str, Any]


def sums_of(forest: rfc.Forest, holdout: XY) -> dict[str, Any]:
    recorded = recorded_importance(trees_of(forest))
    sums = {kind: recorded[kind] for kind in ("permutation", "impurity")}
    for tally in map(tally_of, (forest.votes(), forest.votes(holdout))):
        amounts = np.nan_to_num(tally.aggregate * tally.voters)[:, None] if not tally.classes else 0
        totals = tally.aggregate if tally.classes else amounts
        sums[tally.source] = np.column_stack([totals, tally.voters])
    return sums


def grow(name: str, seed: int) -> Grown:
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    X, y = DATA[name](rng)
    cut, seeds = len(y) * 2 // 3, iter(rng.choice(2**30, POOL + FORESTS, replace=False).tolist())
    holdout = X[cut:], y[cut:]

    def fit(trees: int) -> rfc.Forest:
        return rfc.fit(X[:cut], y[:cut], ntree=trees, seed=next(seeds), importance=True)

    sums = [sums_of(fit(UNIT), holdout) for _ in range(POOL)]
    forests = [fit(TODAY) for _ in range(FORESTS)]
    votes = forests[0].votes(), forests[0].votes(holdout)
    pool = {key: np.stack([each[key] for each in sums]) for key in sums[0]}
    return Grown(holdout, forests, pool, {v.source: tally_of(v).truth for v in votes})


def cached(name: str, seed: int, cache: Path | None) -> Grown:
    if cache is None:
        return grow(name, seed)
    file = cache / f"{name}-{seed}.pickle"
    if not file.exists():
        file.write_bytes(pickle.dumps(vars(grow(name, seed))))
    return Grown(**pickle.loads(file.read_bytes()))


def reruns(pool: Any, trees: int, rng: np.random.Generator) -> Any:
    weights = rng.multinomial(trees // UNIT, np.full(POOL, 1 / POOL), RERUNS)
    return np.tensordot(np.eye(POOL) if trees == UNIT else weights, pool, 1)


def winners(sums: Any, rng: np.random.Generator) -> Any:
    return (sums[..., :-1] + rng.random(sums[..., :-1].shape) / 2).argmax(axis=-1)


def real_scores(sums: Any, truth: Any, rng: np.random.Generator) -> dict[str, float]:
    rows, width = Scored(truth, sums[:, :-1] / sums[:, -1:], sums[:, -1]), sums.shape[1] - 1
    if width == 1:
        return {"error": mse(rows)} | {name: s.value(rows) for name, s in OF_REGRESSION.items()}
    table = np.bincount(truth * width + winners(sums, rng), minlength=width**2).reshape(width, -1)
    of_labels = {name: score.value(table) for name, score in OF_LABELS.items()}
    of_shares = {name: score.value(rows) for name, score in OF_CLASSES.items()}
    return {"error": 1 - table.trace() / len(truth)} | of_labels | of_shares


def score_rows(grown: Grown, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    true_sds = {}
    for source, truth in grown.truth.items():
        for trees in SIZES:
            found = [real_scores(s, truth, rng) for s in reruns(grown.pool[source], trees, rng)]
            true_sds[source, trees] = pd.DataFrame(found).std()
    true = pd.concat(true_sds, names=["source", "trees", "score"]).rename("true")
    for forest in grown.forests:
        yield rfc.scores(forest, holdout=grown.holdout, trees=SIZES).join(true, true.index.names)


def importance_rows(grown: Grown, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    count = grown.holdout[0].shape[1]
    for kind in ("permutation", "impurity"):
        drawn = {t: reruns(grown.pool[kind], t, rng) * UNIT / t for t in SIZES}
        ranks = {t: (-values).argsort().argsort() for t, values in drawn.items()}
        for top, forest in ((k, f) for k in (3, 10, 50) if k < count for f in grown.forests):
            frame = rfc.importance(forest, kind=kind, top=top, trees=SIZES)
            kept = {each["trees"]: each["kept"] for each in frame.attrs["stability"]}
            for trees, rows in frame.groupby("trees"):
                rows, rank = rows.set_index("variable").loc[grown.holdout[0].columns], ranks[trees]
                inside = (rows.rank_low.to_numpy() <= rank + 1) & (rank < rows.rank_high.to_numpy())
                found = {
                    "miss": (rows.sd / drawn[trees].std(axis=0, ddof=1) - 1).abs().median(),
                    "kept": kept[trees],
                    "true": ((rank < top).mean(axis=0) ** 2).sum() / top,
                    "ranks": inside.mean(),
                }
                yield pd.DataFrame([{"kind": kind, "top": top, "trees": trees} | found])


def flip_rows(grown: Grown, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    pool = grown.pool["holdout"]
    others = {trees: winners(reruns(pool, trees, rng)[:400], rng) for trees in SIZES}
    added = {trees: reruns(pool, trees - TODAY, rng)[:400] for trees in SIZES if trees > TODAY}
    for forest in grown.forests:
        today = sums_of(forest, grown.holdout)["holdout"]
        for trees, theirs in others.items():
            if trees < TODAY:
                ours = np.roll(theirs, 1, axis=0)
            else:  # A larger forest under today's seed starts with today's trees.
                ours = winners(today + added.get(trees, 0), rng)
            frame = rfc.predictions(forest, grown.holdout[0], trees=trees)
            yield frame[["trees", "flip"]].assign(true=(ours != theirs).mean(axis=0))


def rows_of(name: str, seed: int, cache: Path | None) -> list[pd.DataFrame | None]:
    grown, rng = cached(name, seed, cache), np.random.default_rng(seed)
    parts = [score_rows, importance_rows, *[flip_rows] * bool(grown.forests[0].classes)]
    return [*(pd.concat(part(grown, rng)).assign(data=name) for part in parts), None][:3]


def tables(scores: pd.DataFrame, ranks: pd.DataFrame, flips: pd.DataFrame) -> Iterator[Any]:
    scores["miss"] = (scores.sd / scores.true - 1).abs()
    scores["covers"], scores["upper"] = (
        scores.sd_upper >= scores.true,
        scores.sd_upper / scores.true,
    )
    how = {"miss": "median", "covers": "mean", "upper": "median"}
    for by in ("trees", "score", "data"):
        yield scores.groupby(by).agg(how)
    yield scores.pivot_table("miss", "score", "trees", "median")
    ranks["off"] = (ranks.kept - ranks.true).abs()
    for keys in (["kind", "trees"], ["data", "top"]):
        yield ranks.groupby(keys).agg(
            sd_miss=("miss", "median"),
            kept_off=("off", "median"),
            at_most=("off", "max"),
            over_015=("off", lambda off: (off > 0.15).mean()),
            ranks_cover=("ranks", "mean"),
        )
    groups = flips.groupby(["trees", pd.cut(flips.flip, FLIP_GROUPS, include_lowest=True)])
    yield groups.agg(rows=("flip", "size"), flip=("flip", "mean"), true=("true", "mean"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the forests")
    given = parser.parse_args()
    parts = Parallel(-1)(delayed(rows_of)(name, given.seed, given.cache) for name in DATA)
    for table in tables(*(pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True))):
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")


if __name__ == "__main__":
    main()
