"""Pure functions from the parts that releases stored to today's.

The parts inside a record are converted before it, so a function sees today's children. A child
whose tag is no longer declared is left as it was, for the function of its parent to take apart.

The answers of an old model must not change. So a function calls nothing that decides or guesses
for today's tasks: copy the rule that the release had.
"""

from collections.abc import Callable

from nodewave.compat.records import Record

Conversion = Callable[[Record], Record]

BEFORE_TAGS = 0
"""The version of all that `released.py` lists: format 1, and the pickles of 0.1.0 and 0.2.0."""

CONVERSIONS: dict[tuple[str, int], Conversion] = {}
"""By the tag and the version of the old part. One that has not changed needs none."""


def converts(tag: str, version: int = BEFORE_TAGS) -> Callable[[Conversion], Conversion]:
    """Make a function the conversion of this old part."""

    def register(function: Conversion) -> Conversion:
        CONVERSIONS[tag, version] = function
        return function

    return register


@converts("warped")
def _warped(old: Record) -> Record:
    # In 0.1.0 this was a constant.
    return old.with_fields(most_variance=2.0) if old["most_variance"] is None else old
