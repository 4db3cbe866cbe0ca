"""The objects that a saved file may hold. The TOML files here declare them, each under its tag.

| Key | Meaning |
|---|---|
| `class` | Where the class is today, below `nodewave`. It is imported when it is first needed. |
| `fields` | Its attributes, in the types of `fields.py`. A file drops their leading underscores. |
| `family` | A name that a field can use for any of several parts |
| `version` | 1 if absent. It rises when the fields of a released part change, or their meaning. |

None of these classes reads, writes or draws, so no object from a file can touch another file.
"""

import ast
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module, resources
from typing import Any

import numpy as np

from nodewave.files.saved.fields import fits, parse_fields
from nodewave.graph.memo import Memo

_LEFT_OUT: dict[str, Any] = {"cache": Memo, "unsaved": type(None)}


class FieldError(ValueError):
    """Fields disagree with their declaration. The message is a clause that says how."""


@dataclass(frozen=True, eq=False)
class Part:
    """One declaration."""

    tag: str
    path: str
    attributes: dict[str, ast.expr]
    family: str = ""
    version: int = 1

    @cached_property
    def cls(self) -> Any:
        module, _, name = self.path.rpartition(".")
        return getattr(import_module(module), name)

    @cached_property
    def stored(self) -> dict[str, str]:
        """The attribute behind each field of a file."""
        kept = (
            name for name, form in self.attributes.items() if ast.unparse(form) not in _LEFT_OUT
        )
        return {name.lstrip("_"): name for name in kept}

    def fields_of(self, instance: Any) -> dict[str, Any]:
        """What a file holds of an instance."""
        present = {k: name for k, name in self.stored.items() if hasattr(instance, name)}
        return {field: getattr(instance, name) for field, name in present.items()}

    def undeclared(self, instance: Any) -> list[str]:
        """The attributes of an instance that are neither declared nor cached properties."""
        names = self.cls._fields if isinstance(instance, tuple) else vars(instance)
        return [
            name
            for name in names
            if name not in self.attributes
            and not isinstance(getattr(self.cls, name, None), cached_property)
        ]

    def check(self, fields: Mapping[str, Any]) -> None:
        """Raise `FieldError` unless these are the declared fields, each of its type."""
        if missing := [field for field in self.stored if field not in fields]:
            raise FieldError(f"the {self.tag} lacks the field {missing[0]!r}")
        if extra := [field for field in fields if field not in self.stored]:
            raise FieldError(f"the {self.tag} has the unknown field {extra[0][:100]!r}")
        for field, name in self.stored.items():
            if not fits(fields[field], form := self.attributes[name], _names_of):
                raise FieldError(
                    f"the field {field!r} of the {self.tag} holds {_described(fields[field])}, "
                    f"and not {ast.unparse(form)}"
                )

    def build(self, fields: Mapping[str, Any]) -> Any:
        """An instance with these fields, once they are checked. No `__init__` runs."""
        self.check(fields)
        state = {name: fields[field] for field, name in self.stored.items()}
        if issubclass(self.cls, tuple):
            return self.cls(**state)
        instance = object.__new__(self.cls)
        others = {k: ast.unparse(form) for k, form in self.attributes.items() if k not in state}
        vars(instance).update(state | {k: _LEFT_OUT[form]() for k, form in others.items()})
        return instance


def _read_parts() -> dict[str, Part]:
    parts: dict[str, Part] = {}
    for file in resources.files(__name__).iterdir():
        if file.name.endswith(".toml"):
            for tag, entry in tomllib.loads(file.read_text(encoding="utf-8")).items():
                assert tag not in parts, f"{tag} is declared twice"
                path, attributes = entry.pop("class"), parse_fields(entry.pop("fields"))
                parts[tag] = Part(tag, f"nodewave.{path}", attributes, **entry)
    return parts


PARTS = _read_parts()
"""By their tags."""

_BY_PATH = {part.path: part for part in PARTS.values()}


def class_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def part_of(value: Any) -> Part | None:
    """The declaration of the value's own class. A subclass may hold more, so it has none."""
    return _BY_PATH.get(class_name(type(value)))


def _names_of(value: Any) -> tuple[str, ...]:
    return (part.tag, part.family) if (part := part_of(value)) else ()


def _described(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"a {value.ndim}-D array of {value.dtype}"
    if part := part_of(value):
        return f"the part {part.tag}"
    return "None" if value is None else f"a {type(value).__name__}"
