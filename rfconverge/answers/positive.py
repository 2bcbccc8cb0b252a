"""Which class counts as the positive one."""

from collections.abc import Hashable

import pandas as pd

from rfconverge import labels
from rfconverge._util.phrases import format_list, suggestion
from rfconverge.errors import InputError


def positive_code(classes: tuple[Hashable, ...], positive: Hashable) -> int:
    """Its position among the classes; the second, unless one is named."""
    if positive is None:
        return 1
    if not classes:
        raise InputError("positive names a class, and this is a regression. Leave it out.")
    if (code := int(labels.positions(pd.Series([positive]), classes)[0])) < 0:
        raise InputError(
            f"positive must be one of the classes, {format_list(classes)}; got {positive!r}."
            f"{suggestion(positive, classes)}"
        )
    return code
