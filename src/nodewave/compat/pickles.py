"""Leads a plain `pickle.load` of a release's pickle through the conversions.

A pickle imports a module, takes a class from it by name, makes an empty instance, and hands that
its attributes. So an import hook prepares each module of nodewave as it loads.

| At the released name there is | What happens |
|---|---|
| no module, or no such name | A stand-in takes the attributes, and turns into today's object. |
| a class | Its own pickles get a mark. Attributes that come without it are converted. |
| a named tuple | Nothing, since pickle just calls it. It must keep its fields or leave. |
"""

import sys
from abc import ABC
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from nodewave.compat.records import Record, mapped
from nodewave.compat.released import CACHES, FUNCTIONS, LAYOUTS, Layout

Revive = Callable[[Record], Any]

_MARK, _FOUND = "saved format", "converted to"  # No attribute can have these names.
_NAMES = [f"nodewave.{name}" for name in (*LAYOUTS, *CACHES, *FUNCTIONS)]
_MODULES = {name[:k] for name in _NAMES for k, letter in enumerate(name) if letter == "."}
_CLASS_NAMES = {name.rpartition(".")[2] for name in LAYOUTS}


def install(revive: Revive) -> None:
    """Prepare the modules that are imported from now on. `revive` builds from an old record."""
    sys.meta_path.insert(0, _Finder(revive))


class _Finder:
    """Finds nodewave's modules through Python's other finders, and makes up those that are gone."""

    def __init__(self, revive: Revive) -> None:
        self._revive = revive
        self._layouts: dict[type, Layout] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("nodewave."):
            return None
        others = [each for each in sys.meta_path if type(each).__module__ != __name__]
        specs = (
            each.find_spec(name, path, target) for each in others if hasattr(each, "find_spec")
        )
        spec = next(filter(None, specs), None)
        # A folder that an upgrade left behind is found too, and has no loader.
        if spec is None or spec.loader is None:
            if name not in _MODULES:
                return None
            spec = ModuleSpec(name, None, is_package=True)
        spec.loader = _Loader(spec.loader, self._prepare)  # type: ignore[assignment]
        return spec

    def _prepare(self, module: ModuleType) -> None:
        names = vars(module)
        # A class is marked where it is defined, so that all processes agree on it, whether or not
        # they have imported the module that it moved from.
        for name in _CLASS_NAMES & names.keys():
            cls = names[name]
            if _takes_attributes(cls) and cls.__module__ == module.__name__:
                self._mark(cls)
        for path in _NAMES:
            home, _, name = path.rpartition(".")
            if home != module.__name__:
                continue
            old = path.removeprefix("nodewave.")
            if name not in names:
                names[name] = self._stand_in(old, name)
            elif old in LAYOUTS:
                self._layouts[names[name]] = LAYOUTS[old]

    def _mark(self, cls: Any) -> None:
        def set_state(instance: Any, state: Any) -> None:
            attributes, slots = state if isinstance(state, tuple) else (state or {}, {})
            if _MARK not in attributes and type(instance) in self._layouts:
                _convert(instance, self._layouts[type(instance)], attributes | slots, self._revive)
                return
            vars(instance).update({k: v for k, v in attributes.items() if k != _MARK})
            for name, value in slots.items():  # A subclass of the user's may have some.
                object.__setattr__(instance, name, value)

        cls.__getstate__, cls.__setstate__ = _marked_state, set_state

    def _stand_in(self, old: str, name: str) -> Any:
        if old in FUNCTIONS:
            return getattr(sys.modules["nodewave"], name)
        if old in CACHES:
            return _Dropped
        return _stand_in_class(name, LAYOUTS[old], self._revive)


class _Loader:
    """The module's own loader, if it has one, and then `prepare`."""

    def __init__(self, loader: Any, prepare: Callable[[ModuleType], None]) -> None:
        self._loader, self._prepare = loader, prepare

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return None if self._loader is None else self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        if self._loader is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        self._prepare(module)


def _stand_in_class(name: str, layout: Layout, revive: Revive) -> type:
    """What a pickle finds in the place of a class that has moved or is gone."""

    def new(cls: type, *items: Any, **options: Any) -> Any:
        # Pickle sets no attributes on a tuple, or on an instance that has none.
        if layout.is_tuple or not layout.attributes:
            state = dict(zip(layout.attributes, items, strict=True))
            return revive(layout.record(_unwrapped(state)))
        return object.__new__(cls)

    def refuse(instance: Any, *items: Any, **options: Any) -> None:
        raise TypeError(f"This {name} only opens old pickles. The class has moved or is gone.")

    def set_state(instance: Any, state: dict[str, Any]) -> None:
        _convert(instance, layout, state, revive)

    # Python changes the class of an instance only between classes that start from the same base.
    base = ABC if layout.from_abc else object
    methods = {"__new__": new, "__init__": refuse, "__setstate__": set_state}
    return type(name, (base,), methods | {"__module__": __name__})


class _Dropped:
    """Takes the place of a cache."""

    def __init__(self, *items: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        pass


def _takes_attributes(cls: Any) -> bool:
    """Whether it is a class that pickle fills in through its `__dict__`."""
    return isinstance(cls, type) and cls.__dictoffset__ != 0 and not issubclass(cls, tuple)


def _marked_state(instance: Any) -> Any:
    state: Any = object.__getstate__(instance)
    return state if isinstance(state, tuple) else {**(state or {}), _MARK: 2}


def _convert(instance: Any, layout: Layout, state: dict[str, Any], revive: Revive) -> None:
    """Turn the instance into today's object. Pickle holds it already, so it cannot be replaced."""
    found = revive(layout.record(_unwrapped(state)))
    if isinstance(found, Record) or not _changed_class(instance, type(found)):
        vars(instance)[_FOUND] = found  # The conversion of its parent takes it out.
        return
    added = {k: v for k, v in state.items() if k not in layout.attributes and k[0] != "_"}
    vars(instance).update(added | vars(found))  # With what the user had put on the object.


def _changed_class(instance: Any, cls: type) -> bool:
    try:
        object.__setattr__(instance, "__class__", cls)
    except TypeError:
        return False
    return True


def _unwrapped(value: Any) -> Any:
    attributes = getattr(value, "__dict__", ())
    return vars(value)[_FOUND] if _FOUND in attributes else mapped(_unwrapped, value)
