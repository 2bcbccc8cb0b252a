"""Stands in for `rfconverge.studies`."""

from rfconverge.compat.old_names import stand_in
from rfconverge.workflows.repeat.result import Repeats

stand_in("studies.repeat.result", Repeats=Repeats)
