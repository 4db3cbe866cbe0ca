"""The types that a field of a saved part may be declared with. They are written as in Python.

| Type | Takes |
|---|---|
| `None`, `bool`, `int`, `number`, `str` | Python's or NumPy's |
| `mask[1]`, `ints[2]`, `floats[3]`, `values[2]` | an array with so many dimensions |
| `sparse`, `index`, `frame`, `timestamp`, `type` | those of SciPy and pandas, and a number type |
| a tag, or the name of a family | such a part |
| `tuple[A, B]`, `tuple[A, ...]`, `list[A]`, `deque[A]`, `set[A]` | these containers |
| `dict[A]` | any keys, with such values |
| `any` | whatever can be saved |
| `cache` | nothing: the field is not stored, and comes back as an empty `Memo` |
| `unsaved` | the same, and it comes back as None |

`A | B` takes either.
"""

import ast
from collections import deque
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

PLAIN: dict[str, Any] = {
    "any": object,
    "bool": bool | np.bool_,
    "frame": pd.DataFrame,
    "index": pd.Index,
    "int": Integral,
    "number": Real,
    "sparse": sparse.sparray,
    "str": str,
    "timestamp": pd.Timestamp,
    "type": type,
}
ARRAYS = {"mask": "b", "ints": "iu", "floats": "f", "values": "fc"}
CONTAINERS = {"deque": deque, "dict": dict, "list": list, "set": set, "tuple": tuple}


def parse_fields(text: str) -> dict[str, ast.expr]:
    """The type of each name, from "name: type", with semicolons or new lines between them."""
    lines: list[Any] = ast.parse(text).body
    return {line.target.id: line.annotation for line in lines}


def fits(value: Any, form: ast.expr, names_of: Callable[[Any], Collection[str]]) -> bool:
    """Whether a value has this type. `names_of` gives the tag and the family of a part."""
    match form:
        case ast.Constant(None):
            return value is None
        case ast.BinOp(left, ast.BitOr(), right):
            return fits(value, left, names_of) or fits(value, right, names_of)
        case ast.Name(name):
            return isinstance(value, PLAIN[name]) if name in PLAIN else name in names_of(value)
        case ast.Subscript(ast.Name(name), ast.Constant(n_dimensions)) if name in ARRAYS:
            is_array = isinstance(value, np.ndarray)
            return is_array and value.dtype.kind in ARRAYS[name] and value.ndim == n_dimensions
        case ast.Subscript(ast.Name(name), inner) if name in CONTAINERS:
            if not isinstance(value, CONTAINERS[name]):
                return False
            items: Any = value.values() if isinstance(value, dict) else value
            forms = _item_forms(inner, len(items))
            pairs = zip(items, forms, strict=False)
            return len(items) == len(forms) and all(fits(*pair, names_of) for pair in pairs)
    raise NotImplementedError(f"{ast.unparse(form)} is not a type of a saved field")


def _item_forms(inner: ast.expr, count: int) -> list[ast.expr]:
    match inner:
        case ast.Tuple([form, ast.Constant(value)]) if value is Ellipsis:
            return count * [form]
        case ast.Tuple(forms):
            return forms
    return count * [inner]
