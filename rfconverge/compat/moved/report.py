"""Stands in for `rfconverge.report`. A pickle asks for its `Report` before any of the parts."""

from rfconverge.answers.result import Report
from rfconverge.compat.old_names import as_plain_objects, stand_in
from rfconverge.forest import trees
from rfconverge.stats.population.bound import Shares

stand_in("report.report", Report=Report)
stand_in("r.trees", Trees=trees.Trees, _oob_blocks=trees._oob_blocks)
stand_in("stats.bound", Shares=Shares)
as_plain_objects("report.criteria", "Criteria")
as_plain_objects("report.estimates", "Estimates", "MeanEstimates", "VoteEstimates")
as_plain_objects("report.findings", "Finding")
as_plain_objects("report.paper", "Paper")
as_plain_objects("stats.spread", "TheseRows")
