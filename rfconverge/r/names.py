"""R's make.names, by which read.csv spells a header."""

import re
from collections.abc import Sequence
from itertools import count

_RESERVED = frozenset(
    """if else repeat while function for next break in TRUE FALSE NULL Inf NaN NA NA_integer_
    NA_real_ NA_character_ NA_complex_""".split()  # noqa: SIM905
)


def syntactic(name: str) -> str:
    is_begun = re.match(r"[^\W\d_]|\.(?!\d)", name)
    return "X" * (not is_begun) + re.sub(r"[^\w.]", ".", name) + "." * (name in _RESERVED)


def syntactic_names(names: Sequence[str]) -> list[str]:
    """With unique = TRUE, under which those that were syntactic already come first."""
    found = list(map(syntactic, names))
    taken, seen = set(found), set[str]()
    for at in sorted(range(len(found)), key=lambda at: found[at] != names[at]):
        if found[at] in seen:
            found[at] = next(new for n in count(1) if (new := f"{found[at]}.{n}") not in taken)
            taken.add(found[at])
        seen.add(found[at])
    return found
