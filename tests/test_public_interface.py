"""What is exported has to keep working, so every change to it shows in public_interface.txt.

After adding to the interface on purpose, run this file as a script to write the list again.
"""

import ast
import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import typer.main

import nodewave as nw
from nodewave.cli.commands import app

PINNED = Path(__file__).with_name("public_interface.txt")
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
        for member in sorted(thing.__all__):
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


def test_type_checkers_see_every_lazy_name():
    module = ast.parse(Path(nw.__file__).read_text())
    (guarded,) = (node for node in module.body if isinstance(node, ast.If))
    assert {alias.asname for line in guarded.body for alias in line.names} == set(nw.__all__)


def test_the_api_reference_has_every_name():
    assert set(re.findall(r"^::: nodewave\.(\w+)", API_PAGE.read_text(), re.MULTILINE)) == set(
        nw.__all__
    )


def test_importing_loads_nothing_heavy():
    program = "import sys, nodewave; print({'numba', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


if __name__ == "__main__":
    PINNED.write_text(interface())
