"""The declarations in files/saved/parts agree with today's classes, and with the releases."""

import ast
import dataclasses
import inspect
import pkgutil
import re
from importlib import import_module

import pytest

import nodewave as nw
from nodewave.compat.conversions import BEFORE_TAGS, CONVERSIONS
from nodewave.compat.released import LAYOUTS
from nodewave.files.saved.fields import ARRAYS, CONTAINERS, PLAIN
from nodewave.files.saved.parts import PARTS, class_name

DECLARED = {part.path for part in PARTS.values()}
FAMILIES = {part.family for part in PARTS.values()} - {""}
BUILT_IN = {*PLAIN, *ARRAYS, *CONTAINERS, "cache", "unsaved"}


def attributes(cls):
    """Its fields, or for a plain class whatever its own code and that of its bases assigns."""
    if issubclass(cls, tuple):
        return set(cls._fields)
    if dataclasses.is_dataclass(cls):
        return {field.name for field in dataclasses.fields(cls)}
    sources = (inspect.getsource(base) for base in cls.__mro__ if "nodewave" in base.__module__)
    return {
        node.attr
        for source in sources
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def descendants(cls):
    return {cls}.union(*map(descendants, cls.__subclasses__()))


@pytest.mark.parametrize("tag", PARTS)
def test_a_declaration_agrees_with_its_class(tag):
    part, remedy = PARTS[tag], f"Change [{tag}] in files/saved/parts."
    assert class_name(part.cls) == part.path, f"{part.path} has moved. {remedy}"
    own, declared = attributes(part.cls), set(part.attributes)
    assert own <= declared, f"{part.path} also has {sorted(own - declared)}. {remedy}"
    # A plain class may give an attribute a default, and leave it to others to assign.
    gone = declared - own - (set() if dataclasses.is_dataclass(part.cls) else set(dir(part.cls)))
    assert not gone, f"{part.path} no longer has {sorted(gone)}. {remedy}"
    forms = (node for form in part.attributes.values() for node in ast.walk(form))
    unknown = {node.id for node in forms if isinstance(node, ast.Name)}
    unknown -= {*BUILT_IN, *PARTS, *FAMILIES}
    assert not unknown, f"No type, tag or family is called {sorted(unknown)}. {remedy}"


def test_names_are_plain_and_have_one_meaning():
    names = [*PARTS, *FAMILIES, *BUILT_IN]
    assert len(names) == len(set(names))
    assert [name for name in names if not re.fullmatch(r"[a-z][a-z_]*", name)] == []
    assert len(DECLARED) == len(PARTS)


def test_each_public_class_and_each_member_of_a_family_is_declared():
    for package in ("dictionaries", "models", "recovery"):
        for module in pkgutil.walk_packages(
            import_module(f"nodewave.{package}").__path__, f"nodewave.{package}."
        ):
            import_module(module.name)
    spaces = (nw, nw.recovery, nw.sampling, nw.detection)
    public = [getattr(space, name) for space in spaces for name in space.__all__]
    classes = {c for c in public if inspect.isclass(c) and not issubclass(c, Exception)}
    for part in PARTS.values():
        if part.family:
            bases = [base for base in part.cls.__mro__ if base.__module__.startswith("nodewave.")]
            classes |= {c for c in descendants(bases[-1]) if not c.__subclasses__()}
    lacking = {class_name(cls) for cls in classes - {nw.Dataset, nw.Recipe}} - DECLARED
    lacking = sorted(name for name in lacking if name.startswith("nodewave."))
    assert not lacking, f"Declare {lacking} in files/saved/parts."


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_released_class_still_fits_or_is_converted(name):
    layout = LAYOUTS[name]
    converted = (layout.tag, BEFORE_TAGS) in CONVERSIONS
    if layout.tag in PARTS and not converted:
        fields = {attribute.lstrip("_") for attribute in layout.attributes}
        assert fields == set(PARTS[layout.tag].stored), f"Write a conversion of {layout.tag!r}."
    module, _, attribute = f"nodewave.{name}".rpartition(".")
    found = getattr(import_module(module), attribute)
    remedy = f"Old pickles cannot be converted while {name} is this class. Give it another name."
    if issubclass(found, tuple):
        assert found._fields == layout.attributes and not converted, remedy
        assert layout.tag in PARTS and PARTS[layout.tag].cls is found, remedy
    else:
        assert getattr(found, "__setstate__", int).__module__ == "nodewave.compat.pickles", remedy
        assert not layout.is_tuple or found.__module__ == "nodewave.compat.pickles", remedy
