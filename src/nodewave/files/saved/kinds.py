"""The types of Python, NumPy, SciPy and pandas that a saved file may hold.

Each is stored under a name, as a list of simpler parts. The names and the parts are the file
format: add kinds, and never change one. Only the public interface of each library is used, so that
a file opens under other versions of it.
"""

import datetime as dt
from collections import deque
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from scipy import sparse

from nodewave.graph.memo import Memo


class Kind(NamedTuple):
    """`build(*parts(value))` equals `value`, for each instance of `types`."""

    types: Any
    parts: Callable[[Any], Iterable[Any]]
    build: Callable[..., Any]


class UnsavableError(TypeError):
    """A value has no place in the format. The message says what it is."""


_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
_NUMBER_TYPES = {
    cls.__name__: cls for cls in (float, complex, np.float32, np.float64, np.complex128)
}


def _zone_parts(zone: dt.tzinfo) -> list[Any]:
    # The zones of zoneinfo, pytz and dateutil, which have no common way to tell their name.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    if not name and zone.utcoffset(None) is None:
        raise UnsavableError("a time zone with no name")
    return [name or zone.utcoffset(None)]


def _zone(zone: str | dt.timedelta) -> dt.tzinfo:
    return ZoneInfo(zone) if isinstance(zone, str) else dt.timezone(zone)


def _instants_parts(instants: Any) -> list[Any]:
    return [
        instants.tz_convert(None).to_numpy() if instants.tz else instants.to_numpy(),
        instants.tz,
    ]


def _in_zone(instants: Any, zone: dt.tzinfo | None) -> Any:
    return instants if zone is None else instants.tz_localize("UTC").tz_convert(zone)


def _offset_parts(offset: Any) -> list[Any]:
    if type(offset) is pd.DateOffset:
        return [{"n": offset.n, "normalize": offset.normalize, **offset.kwds}]
    if to_offset(offset.freqstr) != offset:
        raise UnsavableError(f"the calendar {offset!r}")
    return [offset.freqstr]


def _offset(offset: str | dict[str, Any]) -> Any:
    return to_offset(offset) if isinstance(offset, str) else pd.DateOffset(**offset)


def _values(labelled: pd.Index | pd.Series) -> Any:
    """The NumPy array or the extension array behind it."""
    return labelled.to_numpy() if isinstance(labelled.dtype, np.dtype) else labelled.array


def _index_parts(index: pd.Index) -> list[Any]:
    spacing = index.freq if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else None
    # A custom calendar lists its holidays, and the dates are all there without it.
    custom = isinstance(spacing, pd.offsets.BaseOffset) and spacing.kwds.get("holidays")
    return [_values(index), index.name, None if custom else spacing]


def _index(values: Any, name: Any, spacing: Any) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    return index if spacing is None else type(index)(index, freq=spacing)


def _frame_parts(frame: pd.DataFrame) -> list[Any]:
    dtypes = set(frame.dtypes)
    if len(dtypes) == 1 and isinstance(dtypes.pop(), np.dtype):
        return [frame.to_numpy(), frame.index, frame.columns]
    return [[_values(column) for _, column in frame.items()], frame.index, frame.columns]


def _frame(values: Any, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values, index, columns, dtype=values.dtype)
    by_position = {k: pd.Series(column, dtype=column.dtype) for k, column in enumerate(values)}
    frame = pd.DataFrame(by_position, index=pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(columns, axis="columns")


def _sparse_parts(matrix: Any) -> list[Any]:
    rows = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
    is_array = isinstance(matrix, sparse.sparray)
    return [matrix.format, is_array, rows.shape, rows.data, rows.indices, rows.indptr]


def _sparse(form: str, is_array: bool, shape: Any, data: Any, indices: Any, pointers: Any) -> Any:
    name = f"{'csc' if form == 'csc' else 'csr'}_{'array' if is_array else 'matrix'}"
    # Compiled code trusts these indices. scipy's check passes over pointers that end in 0.
    if (np.diff(pointers) < 0).any():
        raise ValueError("the pointers of a sparse matrix fall")
    matrix = getattr(sparse, name)((data, indices, pointers), shape=shape)
    matrix.check_format()
    return matrix.asformat(form)


def _generator(state: dict[str, Any], seeds: dict[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise ValueError("unknown random generator")
    bits = getattr(np.random, state["bit_generator"])(np.random.SeedSequence(**seeds))
    bits.state = state
    return np.random.Generator(bits)


def _scalar(dtype: str, data: bytes) -> Any:
    # frombuffer refuses the object dtype, which would take these bytes for a pointer.
    return np.frombuffer(data, dtype)[0] if np.dtype(dtype).itemsize else np.dtype(dtype).type()


def _number_type_parts(cls: type) -> list[str]:
    if cls not in _NUMBER_TYPES.values():
        raise UnsavableError(f"the class {cls.__name__}")
    return [cls.__name__]


def _object_array(shape: tuple[int, ...], items: list[Any]) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _text(value: Any) -> list[str]:
    return [str(value)]


def _nothing(value: Any) -> list[Any]:
    return []


# A subclass stands before its base: Timestamp before datetime, and that before date.
KINDS = {
    "numpy scalar": Kind(np.generic, lambda x: [x.dtype.str, x.tobytes()], _scalar),
    "float": Kind(float, _text, float),  # NaN and the infinities, which JSON lacks
    "complex": Kind(complex, lambda z: [z.real, z.imag], complex),
    "bytes": Kind(bytes, lambda data: [data.hex()], bytes.fromhex),
    "decimal": Kind(Decimal, _text, Decimal),
    "fraction": Kind(Fraction, lambda x: [x.numerator, x.denominator], Fraction),
    "uuid": Kind(UUID, _text, UUID),
    "path": Kind(PurePath, lambda path: [path.as_posix()], Path),
    "list": Kind(list, iter, lambda *items: list(items)),
    "tuple": Kind(tuple, iter, lambda *items: items),
    "set": Kind(set, lambda items: sorted(items, key=repr), lambda *items: set(items)),
    "frozenset": Kind(
        frozenset, lambda items: sorted(items, key=repr), lambda *items: frozenset(items)
    ),
    "deque": Kind(deque, lambda queue: [list(queue), queue.maxlen], deque),
    "dict": Kind(
        dict, lambda d: [list(d), list(d.values())], lambda *both: dict(zip(*both, strict=True))
    ),
    "slice": Kind(slice, lambda s: [s.start, s.stop, s.step], slice),
    "range": Kind(range, lambda r: [r.start, r.stop, r.step], range),
    "NA": Kind(type(pd.NA), _nothing, lambda: pd.NA),
    "NaT": Kind(type(pd.NaT), _nothing, lambda: pd.NaT),
    "timestamp": Kind(
        pd.Timestamp, _instants_parts, lambda utc, zone: _in_zone(pd.Timestamp(utc), zone)
    ),
    "duration": Kind(pd.Timedelta, lambda span: [span.to_numpy()], pd.Timedelta),
    "period": Kind(
        pd.Period, lambda p: [p.ordinal, p.freqstr], lambda k, freq: pd.Period(ordinal=k, freq=freq)
    ),
    "interval": Kind(pd.Interval, lambda i: [i.left, i.right, i.closed], pd.Interval),
    "offset": Kind(pd.offsets.BaseOffset, _offset_parts, _offset),
    "datetime": Kind(dt.datetime, lambda t: [t.date(), t.timetz()], dt.datetime.combine),
    "date": Kind(dt.date, _text, dt.date.fromisoformat),
    "time": Kind(
        dt.time,
        lambda t: [t.replace(tzinfo=None).isoformat(), t.tzinfo, t.fold],
        lambda text, zone, fold: dt.time.fromisoformat(text).replace(tzinfo=zone, fold=fold),
    ),
    "timedelta": Kind(dt.timedelta, lambda t: [t.days, t.seconds, t.microseconds], dt.timedelta),
    "zone": Kind(dt.tzinfo, _zone_parts, _zone),
    "dtype": Kind(np.dtype, lambda dtype: [dtype.str], np.dtype),
    "number type": Kind(type, _number_type_parts, _NUMBER_TYPES.__getitem__),
    "masked array": Kind(np.ma.MaskedArray, lambda a: [a.data, a.mask], np.ma.MaskedArray),
    "object array": Kind(np.ndarray, lambda a: [a.shape, a.ravel().tolist()], _object_array),
    "generator": Kind(
        np.random.Generator,
        lambda rng: [rng.bit_generator.state, rng.bit_generator.seed_seq.state],
        _generator,
    ),
    "sparse": Kind(sparse.sparray | sparse.spmatrix, _sparse_parts, _sparse),
    "categorical": Kind(
        pd.Categorical, lambda c: [c.codes, c.categories, c.ordered], pd.Categorical.from_codes
    ),
    "timestamps": Kind(
        pd.arrays.DatetimeArray, _instants_parts, lambda utc, zone: _in_zone(pd.array(utc), zone)
    ),
    "extension array": Kind(
        pd.api.extensions.ExtensionArray, lambda a: [list(a), str(a.dtype)], pd.array
    ),
    "range index": Kind(
        pd.RangeIndex,
        lambda index: [range(index.start, index.stop, index.step), index.name],
        lambda numbers, name: pd.RangeIndex(numbers, name=name),
    ),
    "multi-index": Kind(
        pd.MultiIndex,
        lambda index: [list(index.levels), list(index.codes), list(index.names)],
        lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    ),
    "index": Kind(pd.Index, _index_parts, _index),
    "series": Kind(
        pd.Series,
        lambda series: [_values(series), series.index, series.name],
        lambda values, index, name: pd.Series(values, index, dtype=values.dtype, name=name),
    ),
    "frame": Kind(pd.DataFrame, _frame_parts, _frame),
    "empty cache": Kind(Memo, _nothing, Memo),  # Only format 1 holds these.
}


@cache
def kind_of(cls: type) -> str | None:
    """The name under which instances of `cls` are stored, or None if there is none."""
    return next((name for name, kind in KINDS.items() if issubclass(cls, kind.types)), None)
