"""Latitudes and longitudes, in decimal degrees or in degrees, minutes and seconds."""

import math
import re

from nodewave.files.cells.numbers import PLAIN_SIGNS, parse_number
from nodewave.files.cells.text import Cell, as_text

HEMISPHERES = {"lat": ("NS", 90), "lon": ("EW", 360)}
"""The letters of each axis, and how far it reaches."""

_LAT_LON = re.compile(r"\(?(-?\d+\.\d+), ?(-?\d+\.\d+)\)?")
_WKT_POINT = re.compile(r"POINT ?\((-?\d+\.?\d*) (-?\d+\.?\d*)\)")
_PART = r"(\d+(?:\.\d*)?)"
_ANGLE = re.compile(
    rf"([NSEWO]?)\s*([-+]?){_PART}(?:[°º˚D:\s-]+(?:{_PART}(?:['′M:\s-]+(?:{_PART}[\"″”'′]*)?)?)?)?"
    r"\s*([NSEWO]?)"
)


def degrees(cell: Cell, hemispheres: str, name: str = "") -> float:
    """The angle in a cell, or NaN. `hemispheres` is "NS" or "EW", the positive one first.

    "O" is west in French and Spanish and east in German, so the column's `name` must tell which.
    """
    if found := parse_number(cell):
        return min(found.values(), key=abs)  # No angle has thousands.
    if pair := _LAT_LON.fullmatch(as_text(cell)):
        return float(pair[1 if hemispheres == "NS" else 2])
    if pair := _WKT_POINT.fullmatch(as_text(cell)):
        return float(pair[2 if hemispheres == "NS" else 1])
    match = _ANGLE.fullmatch(as_text(cell).translate(PLAIN_SIGNS).replace(",", ".").upper())
    if not match:
        return math.nan
    before, sign, whole, minutes, seconds, after = match.groups()
    meaning = "E" if re.search("(?i)l(ä|ae?)nge", name) else "O"
    meaning = "W" if "longitud" in name.lower() else meaning
    letter = (before + after).replace("O", meaning)
    if letter not in ("", *hemispheres) or (sign == "-" and letter == hemispheres[0]):
        return math.nan
    minutes, seconds = float(minutes or 0), float(seconds or 0)
    if minutes >= 60 or seconds > 60:
        return math.nan
    angle = float(whole) + minutes / 60 + seconds / 3600
    return -angle if sign == "-" or letter == hemispheres[1] else angle


def counts_backward(name: str, axis: str) -> bool:
    """Whether a column counts to the south or west, as one named "Longitude (°W)" does."""
    letters = set(re.findall("[a-z]+", name.lower()))
    forward, backward = ("north", "south") if axis == "lat" else ("east", "west")
    return bool(letters & {backward, backward[0]}) and not letters & {forward, forward[0]}
