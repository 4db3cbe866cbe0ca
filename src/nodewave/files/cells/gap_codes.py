"""Numbers that may stand for a gap: the usual codes, and any extreme outlier."""

from typing import Any

import numpy as np

from nodewave.runtime.arrays import Floats

_NINES = [999, 9999, 99999, 999999, 999.9, 9999.9, 99999.9, 99.99, 999.99, 9999.99, 99999.99]
_CODES = np.array(
    [*_NINES, *(-code for code in _NINES), -99, -99.9, -8888, -7777, -32768, -32767, 32767, 65535]
)
_BELOW_NINES = [99] + [code - k for code in _NINES[:4] for k in (1, 2, 3)]
_HUGE = 1e19  # netCDF and GIS programs fill with 1e20, 9.97e36 or -3.4e38.

# How far below and above the other values a number must lie to be suspect, in units of their range.
# Rain, counts and concentrations have a long upper tail, so more is asked above than below.
_CODE_DISTANCES = (0.25, 1)
_OUTLIER_DISTANCES = (20, 200)
_MOST_OUTLIERS = 3  # A file has one or two codes. More far values are a tail of the data.
_LARGEST_CLASS = 20  # Among values that all stay below this, -1 may well be a class or a grade.
_FEWEST_OTHERS = 3  # Fewer distinct values do not show their range.


def is_gap_code(values: Any) -> Any:
    """Whether numbers are among those that agencies write for a gap, also in single precision."""
    codes = np.concatenate([_CODES, _CODES.astype(np.float32)])
    return np.isin(values, codes) | (np.abs(values) > _HUGE)


def far_codes(distinct: Floats) -> Floats:
    """Of sorted distinct numbers, the usual codes that lie far from all ordinary ones."""
    is_code = is_gap_code(distinct)
    # Further codes count down from the nines, as 998 and 997 do. Buoys write 99.
    is_near = np.isin(np.abs(distinct), _BELOW_NINES)
    if (rest := np.abs(distinct[~is_code & ~is_near])).size >= _FEWEST_OTHERS:
        is_code |= is_near & (np.abs(distinct) > 2 * rest.max())
    codes, ordinary = distinct[is_code], distinct[~is_code]
    if len(ordinary) == 0:
        return codes[np.abs(codes) < _HUGE]
    # A negative code is suspect whenever no other value comes near it, however wide their range.
    is_alone = 0.9 * codes < min(ordinary[0], 0)
    return codes[_is_beyond(codes, ordinary, _CODE_DISTANCES) | is_alone]


def lone_negative(values: Floats) -> list[float]:
    """−1 or −9, if it is the only negative value, and far more common than those next above it."""
    low = np.fmin.reduce(values, axis=None, initial=0)
    if low not in (-1, -9) or not (values > _LARGEST_CLASS).any():
        return []
    is_alone = ((values < 0) == (values == low)).all()
    is_common = (values == low).sum() > 1 + ((values >= 0) & (values <= 1)).sum()
    return [float(low)] if is_alone and is_common else []


def far_outliers(distinct: Floats) -> Floats:
    """Of sorted distinct numbers, the few at either end that are extreme outliers."""
    found = distinct[:0]
    for n_low in range(_MOST_OUTLIERS + 1):
        for n_high in range(_MOST_OUTLIERS + 1 - n_low):
            rest = distinct[n_low : max(len(distinct) - n_high, 0)]
            ends = np.concatenate([distinct[:n_low], distinct[n_low + len(rest) :]])
            is_more = len(ends) > len(found) and len(rest) >= max(_FEWEST_OTHERS, len(ends) + 1)
            if is_more and _is_beyond(ends, rest, _OUTLIER_DISTANCES).all():
                found = ends
    return found


def _is_beyond(values: Floats, others: Floats, distances: tuple[float, float]) -> Any:
    low, high = others[0], others[-1]
    below, above = (distance * float(high - low) for distance in distances)
    return (values < low - below) | (values > high + above)
