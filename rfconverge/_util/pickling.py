"""How public classes pickle: under their public names, as plain values with a format version."""

from dataclasses import fields
from typing import Any, ClassVar

from rfconverge.errors import InputError

State = dict[str, Any]  # An object's fields by name, as plain values.


class Versioned:
    """By default the state is a dataclass's fields, so renaming one takes a migration."""

    _FORMAT_VERSION: ClassVar[int] = 1

    def __init_subclass__(cls, module: str | None = None) -> None:
        cls.__module__ = module or cls.__module__

    def _state(self) -> State:
        dataclass: Any = self
        return {each.name: getattr(self, each.name) for each in fields(dataclass)}

    @staticmethod
    def _fields(state: State, version: int) -> State:
        """Version 0 is the bare `__dict__`, from before there were versions."""
        return state

    def __getstate__(self) -> State:
        return {"format_version": self._FORMAT_VERSION, **self._state()}

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        if (version := state.pop("format_version", 0)) > self._FORMAT_VERSION:
            raise InputError(
                f"This {type(self).__name__} was pickled in format {version}, by a later "
                "rfconverge. Upgrade rfconverge to open it."
            )
        vars(self).update(self._fields(state, version))
