"""JSON as web services give it: a list of records, which may lie inside other records."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from nodewave.errors import InputError
from nodewave.files.sheets.frames import frame_sheet
from nodewave.files.sheets.sheet import Sheet
from nodewave.files.source import Source, parsing


def has_records(source: Source) -> bool:
    return bool(re.match(rb'(?s)\s*(\{\s*".*?)?\[\s*\{', source.start))


def read_records(source: Source) -> Sheet:
    """A row for each innermost record, which also has the fields of those around it."""
    with parsing(source.name, "JSON"):
        rows = list(_rows({"": json.loads(source.data)}))
    if len(rows) < 2:
        raise InputError(f"{source.name} is JSON with no list of records. Save it as CSV.")
    return frame_sheet(source.name, pd.DataFrame(rows, dtype=object))


def _rows(record: dict[str, Any], around: dict[str, Any] | None = None) -> Iterator[dict[str, Any]]:
    fields = dict(_flat(record))
    lists = [x for x in fields.values() if isinstance(x, list) and x and isinstance(x[0], dict)]
    row = (around or {}) | {k: x for k, x in fields.items() if not isinstance(x, list)}
    if not lists:
        yield row
    for inner in max(lists, key=len, default=()):
        yield from _rows(inner, row)


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The fields of a record and of those that it holds, as "location.lat"."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.".lstrip("."))
        else:
            yield prefix + name, value
