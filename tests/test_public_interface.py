"""What is exported has to keep working, so every change to it shows in public_interface.txt.

After adding to the interface on purpose, run this file as a script to write the list again. The
list of each release is kept apart, so that writing this one again cannot hide a loss.
"""

import ast
import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import nodewave as nw
from nodewave.cli.commands import app

PINNED = Path(__file__).with_name("public_interface.txt")
RELEASED = sorted(Path(__file__).with_name("compat").glob("released*/interface.txt"))
NAMES = {*nw.__all__, "sklearn"}
API_PAGE = Path(__file__).parent.parent / "docs" / "api.md"


def signature(function):
    found = inspect.signature(function)
    plain = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in found.parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def described(name, thing):
    if inspect.ismodule(thing):
        for member in sorted(NAMES if thing is nw else thing.__all__):
            yield from described(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"{name} < {', '.join(base.__name__ for base in thing.__bases__)}"
    elif inspect.isclass(thing):
        yield name + signature(thing)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member in sorted({*dir(thing), *(field.name for field in fields)}):
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                yield f"    .{member}{signature(value) if inspect.isroutine(value) else ''}"
    else:
        yield name + signature(thing)


def interface():
    lines = list(described("nw", nw))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        flags = (flag for option in command.params for flag in option.opts if flag.startswith("-"))
        lines.append(f"nodewave {name} {' '.join(sorted(flags))}")
    return "\n".join(lines) + "\n"


def test_names_signatures_and_flags_are_as_pinned():
    assert interface().splitlines() == PINNED.read_text().splitlines()


def entries(text):
    """Each name of a list, with its signature, its bases or its flags."""
    found, owner = {}, ""
    for line in text.splitlines():
        name, rest = re.fullmatch(r"(nodewave \w+|\s*[\w.]+)(.*)", line).groups()
        owner = owner if line.startswith(" ") else name
        found[owner + name.strip() if line.startswith(" ") else name] = rest
    return found


def parameters(text):
    """The positional parameters, and the default of each parameter; None where it has none."""
    text = text.replace("<factory>", "factory")
    arguments = ast.parse(f"def f{text}: ...").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    pairs = zip(
        arguments.args + arguments.kwonlyargs, defaults + arguments.kw_defaults, strict=True
    )
    named = {each.arg: default and ast.unparse(default) for each, default in pairs}
    if arguments.kwarg:
        named["**"] = "{}"
    return [each.arg for each in arguments.args], named


def still_accepts(today, released):
    if not released.startswith("("):
        return set(released.replace(",", "").split()) <= set(today.replace(",", "").split())
    (order, defaults), (old_order, old_defaults) = parameters(today), parameters(released)
    kept = all(
        name in defaults and default in (None, defaults[name])
        for name, default in old_defaults.items()
    )
    optional = all(defaults[name] is not None for name in defaults.keys() - old_defaults.keys())
    return kept and optional and order[: len(old_order)] == old_order


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.name)
def test_every_released_call_is_still_accepted(path):
    today, released = entries(interface()), entries(path.read_text())
    lost = [
        name
        for name, rest in released.items()
        if name not in today or not still_accepts(today[name], rest)
    ]
    assert lost == []


@pytest.mark.parametrize(
    ("today", "accepted"),
    [
        ("(a, b=1, *, c=2, d=3)", True),
        ("(a, b=1, e=0, *, c=2)", True),
        ("(a, e=0, b=1, *, c=2)", False),
        ("(a, b=1)", False),
        ("(a, b=5, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
    ],
)
def test_a_loss_would_show(today, accepted):
    assert still_accepts(today, "(a, b=1, *, c=2)") == accepted


def test_type_checkers_see_every_lazy_name():
    module = ast.parse(Path(nw.__file__).read_text())
    (guarded,) = (node for node in module.body if isinstance(node, ast.If))
    assert {alias.asname for line in guarded.body for alias in line.names} == NAMES


def test_the_api_reference_has_every_name():
    assert set(re.findall(r"^::: nodewave\.(\w+)", API_PAGE.read_text(), re.MULTILINE)) == NAMES


def test_importing_loads_nothing_heavy():
    program = "import sys, nodewave; print({'numba', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


if __name__ == "__main__":
    PINNED.write_text(interface())
