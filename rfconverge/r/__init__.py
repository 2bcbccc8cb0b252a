"""Reaching R, and nothing else."""

from rfconverge.compat import MOVED_MODULES

__path__.append(MOVED_MODULES)
