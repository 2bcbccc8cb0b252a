"""Stands in for `rfconverge.r.forest`."""

from rfconverge.forest.forest import Forest as Forest
