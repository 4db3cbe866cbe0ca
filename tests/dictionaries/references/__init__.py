"""Dense versions of the dictionaries, written from the paper's formulas.

Each module lists its `CASES`, and the contract test runs over all of them.
"""

from collections.abc import Callable
from typing import NamedTuple


class Case(NamedTuple):
    name: str
    build: Callable
    """graph -> dictionary"""
    dense: Callable
    """dictionary -> its matrix. Each column is compared up to sign."""
