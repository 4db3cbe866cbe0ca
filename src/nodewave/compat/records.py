"""A stored part as plain data, which is what conversions take and give."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Record:
    """A tag and its fields. The parts inside the fields are records too.

    Attributes:
        tag: Which part it is.
        fields: By their names in a file, which have no leading underscore.
        source: The object that it describes, if that is built already. It is then not built again,
            so what was shared stays shared.
    """

    tag: str
    fields: Mapping[str, Any]
    source: Any = field(default=None, kw_only=True, repr=False)

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def with_fields(self, /, **fields: Any) -> Record:
        """A copy with these fields added or replaced."""
        return Record(self.tag, {**self.fields, **fields})

    def without(self, *names: str) -> Record:
        """A copy that lacks these fields."""
        return Record(self.tag, {k: value for k, value in self.fields.items() if k not in names})

    def renamed(self, /, **names: str) -> Record:
        """A copy with other names for some fields, each given as old="new"."""
        return Record(self.tag, {names.get(k, k): value for k, value in self.fields.items()})


def mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """A plain container with the function applied to its items, or else the value as it is."""
    cls: type = type(value)
    if cls is dict:
        return {key: function(item) for key, item in value.items()}
    if cls is deque:
        return deque(map(function, value), value.maxlen)
    return cls(map(function, value)) if cls in (list, tuple) else value


Conversion = Callable[[Record], Record]

BEFORE_TAGS = 0
"""The version of all that `released.py` lists: format 1, and the pickles of 0.1.0 and 0.2.0."""

CONVERSIONS: dict[tuple[str, int], Conversion] = {}
"""By the tag and the version of the old part. One that has not changed needs none."""


def converts(tag: str, version: int = BEFORE_TAGS) -> Callable[[Conversion], Conversion]:
    """Make a function the conversion of this old part."""

    def register(function: Conversion) -> Conversion:
        CONVERSIONS[tag, version] = function
        return function

    return register
