"""Objects as JSON, with their arrays set aside, and back.

None, booleans, integers, finite floats and strings stand for themselves. Any other value is one of

    {"array": name}                                 numbers, in the archive's member of that name
    {"kind": name, "parts": [...]}                  a type that kinds.py lists
    {"part": tag, "version": 1, "fields": {...}}    one of nodewave's objects, as parts/ declares it
    {"class": name, "fields": {...}}                the same in format 1, by the names in the code
    {"same": number}                                the earlier value that has this "id"
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nodewave.compat.conversions import CONVERSIONS
from nodewave.compat.records import Record
from nodewave.compat.released import LAYOUTS
from nodewave.errors import warn
from nodewave.files.saved.kinds import KINDS, UnsavableError, kind_of
from nodewave.files.saved.parts import PARTS, FieldError, Part, class_name, part_of
from nodewave.files.saved.reviving import revived
from nodewave.runtime.arrays import Values


class NewerError(LookupError):
    """A file holds what only a later nodewave knows. The message says what it is."""


class Encoder:
    """Turns a value into JSON, and hands each array to `store`, which returns a name for it.

    Attributes:
        place: The fields that lead to the value at hand. After an error, to the one at fault.
    """

    def __init__(self, store: Callable[[Values], str]) -> None:
        self.place: list[str] = []
        self._store = store
        # Each value is kept beside its node, or Python could give its id to another.
        self._seen: dict[int, tuple[Any, dict[str, Any]]] = {}
        self._n_shared = 0

    def encode(self, value: Any) -> Any:
        cls: type = type(value)
        if value is None or cls in (bool, int, str) or (cls is float and math.isfinite(value)):
            return value
        if id(value) in self._seen:
            return self._reference(self._seen[id(value)][1])
        node: dict[str, Any]
        if cls in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            node = {"array": self._store(value)}
        elif part := part_of(value):
            node = self._part(part, value)
        elif kind := kind_of(cls):
            node = {"kind": kind, "parts": [self.encode(x) for x in KINDS[kind].parts(value)]}
        else:
            raise UnsavableError(f"a {class_name(cls).removeprefix('builtins.')}")
        self._seen[id(value)] = value, node
        return node

    def _reference(self, node: dict[str, Any]) -> dict[str, int]:
        if "id" not in node:
            node["id"] = self._n_shared
            self._n_shared += 1
        return {"same": node["id"]}

    def _part(self, part: Part, value: Any) -> dict[str, Any]:
        for name in part.undeclared(value):
            warn(
                f"{type(value).__name__}.{name} is not a field of the saved {part.tag}, and is "
                "left out. To keep it, save a dict that holds both."
            )
        fields = part.fields_of(value)
        encoded = _by_field(self.encode, fields, self.place)
        part.check(fields)  # Or the file would be written, and could never be opened.
        return {"part": part.tag, "version": part.version, "fields": encoded}


class Decoder:
    """Rebuilds what an `Encoder` made, and asks `fetch` for each array by its name.

    Attributes:
        place: As in `Encoder`.
    """

    def __init__(self, fetch: Callable[[str], Values], format_number: int) -> None:
        self.place: list[str] = []
        self._fetch = fetch
        self._instance = self._released_class if format_number == 1 else self._part
        self._shared: dict[int, Any] = {}

    def decode(self, node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        if "same" in node:
            return self._shared[node["same"]]
        if "array" in node:
            value = self._fetch(node["array"])
        elif "kind" in node:
            if node["kind"] not in KINDS:
                raise NewerError(f"a value of the kind {node['kind'][:100]!r}")
            value = KINDS[node["kind"]].build(*map(self.decode, node["parts"]))
        else:
            value = self._instance(node)
        if "id" in node:
            self._shared[node["id"]] = value
        return value

    def _part(self, node: dict[str, Any]) -> Any:
        tag, version = node["part"], node["version"]
        if type(tag) is not str or type(version) is not int or version < 1:
            raise FieldError("a part has no proper tag and version")
        if (tag, version) not in CONVERSIONS:
            if tag not in PARTS:
                raise NewerError(f"a part called {tag[:100]!r}")
            if version > PARTS[tag].version:
                raise NewerError(f"version {version} of the part {tag!r}")
        return revived(Record(tag, _by_field(self.decode, node["fields"], self.place)), version)

    def _released_class(self, node: dict[str, Any]) -> Any:
        root, _, name = node["class"].partition(".")
        if root != "nodewave" or name not in LAYOUTS:
            raise FieldError(f"{node['class'][:100]!r} is not a class that nodewave saved")
        return revived(LAYOUTS[name].record(_by_field(self.decode, node["fields"], self.place)))


def _by_field(
    function: Callable[[Any], Any], fields: dict[str, Any], place: list[str]
) -> dict[str, Any]:
    """The function of each field. If it fails, `place` is left to end in that field."""
    results = {}
    for field, item in fields.items():
        place.append(field)
        results[field] = function(item)
        place.pop()
    return results
