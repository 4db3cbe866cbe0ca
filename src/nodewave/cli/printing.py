"""The two forms of an answer: for people and for scripts."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nodewave.cli.answer import Answer
from nodewave.cli.messages import printable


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


def _rich_table(frame: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, dtype in frame.dtypes.items():
        is_number = dtype.kind in "iuf" and bool(table.columns)  # The first column names the row.
        justify: Any = "right" if is_number else "left"
        table.add_column(Text(printable(str(name))), justify=justify, overflow="fold")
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
