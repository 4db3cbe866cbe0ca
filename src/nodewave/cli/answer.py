"""What a command found, and its two forms: for people and for scripts."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nodewave.cli.messages import printable


@dataclass
class Answer:
    """A result.

    Attributes:
        facts: What `--json` prints.
        sentences: What people read instead, below the table.
        table: What people see, and what `-o` writes unless the command has written it.
        most_rows: How much of the table is shown.
        full_table: What `-o` writes instead, if `table` is only a summary.
    """

    facts: dict[str, Any]
    sentences: list[str] = field(default_factory=list)
    table: pd.DataFrame | None = None
    most_rows: int | None = None
    full_table: pd.DataFrame | None = None


def as_json(facts: dict[str, Any]) -> str:
    """Strict JSON, with null for a number that is not finite."""
    return json.dumps(_plain(facts), indent=2, allow_nan=False)


def show(answer: Answer) -> None:
    """Print the table and the sentences. Nothing in them is taken for markup."""
    console = Console(highlight=False, markup=False, emoji=False)
    if answer.table is not None and len(answer.table):
        rows = answer.table.iloc[: answer.most_rows]
        if not console.is_terminal:
            console.width = 10_000  # In a pipe or a file, a label stays on one line.
        console.print(_rich_table(rows))
        if hidden := len(answer.table) - len(rows):
            console.print(f"... and {hidden:,} more.")
    for sentence in answer.sentences:
        console.print(Text(printable(sentence)), soft_wrap=True)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _rich_table(frame: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, dtype in frame.dtypes.items():
        is_number = dtype.kind in "iuf" and name != "node"
        table.add_column(
            Text(printable(str(name))), justify="right" if is_number else "left", overflow="fold"
        )
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_shown(*cell)) for cell in zip(row, frame.columns, strict=True)))
    return table


def _shown(value: Any, column: str) -> str:
    if not isinstance(value, float):
        return printable(str(value))
    is_position = column in ("lat", "lon", "x", "y", "z")
    return "" if math.isnan(value) else f"{value:.9g}" if is_position else f"{value:.4g}"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | pd.Index | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
