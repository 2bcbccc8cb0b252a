"""Stands in for `rfconverge.tally`."""

from rfconverge.stats.tally import Tally as Tally
from rfconverge.stats.tally import array_blocks as array_blocks
