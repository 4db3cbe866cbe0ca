"""The names of time zones, such as EDT, as offsets from UTC, and clocks that change in summer."""

from collections.abc import Collection
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nodewave.errors import InputError
from nodewave.runtime.arrays import Ints, Mask

# Hours east of UTC, by region. Regions share some names: CST is in America and in China.
_REGIONS: list[dict[str, float]] = [
    {"nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
    | {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "hdt": -9},
    {"gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
    | {"mez": 1, "mesz": 2, "msk": 3},
    {"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    {"ast": 3, "pkt": 5, "bst": 6, "cst": 8, "pst": 8, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9},
    {"wat": 1, "sast": 2, "eat": 3},
]
ZONE_NAMES = frozenset(name for region in _REGIONS for name in region)
# One zone for each of the common rules on when the clocks change.
_RULES = ["America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens"]
_RULES += ["Australia/Sydney", "Pacific/Auckland"]


def hours_east(name: str, beside: Collection[str]) -> float | None:
    """The offset of a zone, or None if it is unknown or ambiguous, as IST always is.

    A name that two regions use is settled if only one of them has all the names `beside` it.
    """
    regions = [region for region in _REGIONS if name in region]
    if len(regions) > 1:
        regions = [region for region in regions if region.keys() >= set(beside)]
    return regions[0][name] if len(regions) == 1 else None


def zone_of_days(lengths: pd.Series) -> str | None:
    """A zone whose clocks change among these days, and only on those that are so short or long."""
    days, day = pd.DatetimeIndex(lengths.index), pd.Timedelta(days=1)
    for zone in _RULES:
        true = (days + day).tz_localize(zone) - days.tz_localize(zone)
        if (changes := true != day).any() and (true == lengths)[changes].all():
            return zone
    return None


def named_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"summer_time is {name!r}, which is no zone like Europe/Berlin.") from None


def on_standard_time(
    names: pd.Index, codes: Ints, again: Mask, zone: str | None
) -> tuple[str, Ints, pd.Index] | None:
    """Clock times without their summer's hour: the zone, the new code of each row, and the names.

    `again` marks the rows that repeat a time. Without a zone, it takes one in which just those
    times come twice and the others exist, and gives None if there is no such zone.
    """
    if not (zone or again.any()) or not names.str.fullmatch(r"[\d-]{10}T[\d:]{8}").all():
        return None
    clock = pd.to_datetime(names, errors="coerce")[codes]
    # A stamp may mark the end of its hour, and then belongs to the second before it.
    for name, shift in product([zone] if zone else _RULES, pd.to_timedelta([0, 1], "s")):
        first, second = (
            (clock - shift).tz_localize(named_zone(name), np.full(len(clock), is_summer), "NaT")
            for is_summer in (True, False)
        )
        if first.notna().all() and (first != second)[again].all():
            own, local = pd.factorize(first.where(~again, second), sort=True)
            standard = [time.replace(tzinfo=None) - time.dst() + shift for time in local]
            return name, own, pd.Index([time.isoformat() for time in standard], object)
    if zone:
        raise InputError(f"Some times repeat or do not exist on the clock of {zone}.")
    return None
