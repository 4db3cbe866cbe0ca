"""A recipe as TOML that people can read and edit."""

import json
import re
import textwrap
from dataclasses import fields
from typing import Any

from nodewave.errors import Argument, message_of

_WIDTH = 100
_TITLE = "# How nodewave reads a table. What is left out is guessed."


def recipe_text(recipe: Any, problem: Exception | None = None) -> str:
    """The text. The fields that a `problem` names are marked as open questions."""
    message = message_of(problem or "")
    asked = {part.name: part.value for part in message.parts[::-1] if isinstance(part, Argument)}
    told = textwrap.wrap(re.sub(r"[^\S ]|[\0-\x1f\x7f]", " ", message), _WIDTH - 8)
    lines = [_TITLE, *(f"# OPEN: {line}" for line in told), ""]
    # The table of nodes is read first, and it is the one that has the positions.
    nodes = recipe.nodes
    of_nodes = {
        name: asked.pop(name)
        for name in list(asked)
        if nodes and (nodes.node_column is None or re.fullmatch("(lat|lon|[xyz])_column", name))
    }
    lines += _section(recipe, asked)
    if nodes:
        lines += ["", "[nodes]  # the table of nodes", *_section(nodes, of_nodes)]
    return "\n".join(lines).encode(errors="replace").decode() + "\n"


def _section(recipe: Any, asked: dict[str, Any]) -> list[str]:
    lines = []
    for each in fields(recipe)[:-1]:
        value, says = getattr(recipe, each.name), each.metadata["says"]
        if value != each.default:
            lines.append(f"{each.name} = {_value(value)}" + f"  # {says}" * bool(says))
        if each.name in asked:
            advised = '"?"' if asked[each.name] is ... else _value(asked[each.name])
            lines.append(f"# {each.name} = {advised}  # OPEN: {says}")
    return lines


def _value(value: Any) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"(?a)\w+", key) else _value(key) for key in value)
        pairs = (f"{key} = {_value(x)}" for key, x in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        items = list(map(_value, value))
        step = max(_WIDTH // (max(map(len, items), default=0) + 2), 1)
        rows = [", ".join(items[k : k + step]) for k in range(0, len(items), step)]
        return "[\n  " + ",\n  ".join(rows) + ",\n]" if rows[1:] else f"[{''.join(rows)}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
