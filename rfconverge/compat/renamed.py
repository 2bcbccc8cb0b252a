"""Fields that stored files hold under an earlier name."""

from rfconverge._util.pickling import State

_STORED_NAMES = {"headers": "shells"}  # Of `Trees`, in a pickled `Forest`.
_FIELD_NAMES = {stored: name for name, stored in _STORED_NAMES.items()}


def as_stored(fields: State) -> State:
    return {_STORED_NAMES.get(name, name): value for name, value in fields.items()}


def as_fields(stored: State) -> State:
    return {_FIELD_NAMES.get(name, name): value for name, value in stored.items()}
