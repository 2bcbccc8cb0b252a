"""All that exists only for stored files and released names."""

from pathlib import Path

# Old pickles name modules that are gone. A package that had one adds this folder to its own
# `__path__`, so Python finds a stand-in there when, and only when, such a pickle is opened.
MOVED_MODULES = str(Path(__file__).with_name("moved"))
