"""Stands in for `rfconverge.report`. A pickle asks for its `Report` before any of the parts."""

from collections.abc import Iterator

from rfconverge.api.report import Report
from rfconverge.compat.old_names import as_plain_objects, stand_in
from rfconverge.forest import trees
from rfconverge.stats.population.correlation import Correlation
from rfconverge.stats.tally import Array, Block

stand_in("report.report", Report=Report)


def _oob_blocks(forest: trees.Trees, x: Array, rows: Array, centre: float = 0) -> Iterator[Block]:
    return trees.oob_blocks(forest, trees.TrainingLeaves(forest, x), centre, rows)


stand_in("r.trees", Trees=trees.Trees, _oob_blocks=_oob_blocks)
stand_in("stats.correlation", Correlation=Correlation)
as_plain_objects("report.criteria", "Criteria")
as_plain_objects("report.estimates", "Estimates", "MeanEstimates", "VoteEstimates")
as_plain_objects("report.findings", "Finding")
as_plain_objects("report.paper", "Paper")
as_plain_objects("stats.bound", "Shares")
as_plain_objects("stats.clumps", "Clumps")
as_plain_objects("stats.contest", "Contest")
as_plain_objects("stats.regression", "SquaredErrorSpread")
as_plain_objects("stats.spread", "NewRows", "TheseRows")
