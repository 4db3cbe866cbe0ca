"""The library's messages, made fit for a terminal."""

import re

_FLAGS = {
    "n_samples": "--samples",
    "n_terms": "--terms",
    "n_neighbors": "--neighbors",
    "radius_km": "--radius",
    "signal_columns": "--signal-column",
    "ignore_columns": "--ignore-column",
    "header": "--graph-header",
    "format": "--graph-format",
} | {
    name: f"--{name.replace('_', '-')}"
    for name in (
        *("graph", "nodes", "directed", "duplicates", "weight", "layout", "missing", "decimal"),
        *("separator", "encoding", "sheet", "categorical", "method", "alpha", "sigma"),
        *("date_order", "header_row", "max_error", "node_column", "time_column"),
        *("lat_column", "lon_column", "x_column", "y_column"),
    )
}
# Quoted text comes first, since it is the user's own and must stay as it is.
_PARTS = re.compile(
    r"(?<!\w)'[^']*'"
    r"|(?P<verb>\b[Ss]et )?(?<![\w./-])(?P<name>\w+)(?![\w-]|\.\w)(?P<is>=(?:True)?)?"
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def with_flags(message: str) -> str:
    """Name the library's arguments as the options that they are here."""

    def reworded(part: re.Match[str]) -> str:
        name, verb = part["name"], part["verb"] or ""
        if name not in _FLAGS or not (part["is"] or "_" in name or verb.lower() == "set "):
            return part[0]
        return verb + _FLAGS[name] + " " * (part["is"] == "=")

    return _PARTS.sub(reworded, message).replace("ask for a directed graph", "pass --directed")


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a label cannot steer the terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
