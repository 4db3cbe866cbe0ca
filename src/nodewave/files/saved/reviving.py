"""From the stored fields of a part to today's object, by a conversion if the part is older."""

from types import MappingProxyType
from typing import Any

from nodewave.compat.conversions import BEFORE_TAGS, CONVERSIONS
from nodewave.compat.records import Record, mapped
from nodewave.files.saved.parts import PARTS, part_of


def revived(record: Record, version: int = BEFORE_TAGS) -> Any:
    """The object, given a record whose children are revived already.

    If no part has its tag today, it stays a record, for its parent's conversion to take apart.
    """
    if convert := CONVERSIONS.get((record.tag, version)):
        record = convert(_as_records(record))
    return _as_objects(record)


def _as_records(value: Any) -> Any:
    if isinstance(value, Record):
        tag, fields, source = value.tag, dict(value.fields), None
    elif part := part_of(value):
        tag, fields, source = part.tag, part.fields_of(value), value
    else:
        return mapped(_as_records, value)
    # Read-only, since a change in place would not reach the source.
    return Record(tag, MappingProxyType(mapped(_as_records, fields)), source=source)


def _as_objects(value: Any) -> Any:
    if not isinstance(value, Record):
        return mapped(_as_objects, value)
    if value.source is not None:
        return value.source
    if value.tag not in PARTS:
        return value
    return PARTS[value.tag].build(mapped(_as_objects, dict(value.fields)))
