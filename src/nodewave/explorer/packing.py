"""Arrays as they travel inside the page. `assets/data.js` unpacks them."""

import json
import zlib
from base64 import b64encode
from typing import Any

import numpy as np

from nodewave.runtime.arrays import Floats, Values

# JavaScript's typed array for each type that is sent.
_TYPES = {"<f8": "Float64Array", "<f4": "Float32Array", "<i4": "Int32Array", "|u1": "Uint8Array"}


def packed(values: Values, dtype: str) -> dict[str, Any]:
    """The values in C order. All first bytes come first, and so on, which compresses better."""
    # Only distances and coordinates are sent in single precision, where overflow does no harm.
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, dtype).reshape(-1, 1)
    return _compressed(_TYPES[array.dtype.str], array.view(np.uint8).T.tobytes())


def packed_readings(values: Floats) -> dict[str, Any]:
    """Without loss, as the distinct values and the moves among them: often a byte each."""
    levels, ranks = np.unique(values.ravel(), return_inverse=True)
    moves = np.diff(ranks, prepend=0)
    # The sign goes into the lowest bit, so that the high bytes of a small move are 0.
    return {"levels": packed(levels, "<f8"), "moves": packed(2 * abs(moves) - (moves < 0), "<i4")}


def packed_texts(texts: Any) -> dict[str, Any]:
    """A list of texts."""
    return _compressed("texts", json.dumps(list(texts)).encode())


def _compressed(kind: str, content: bytes) -> dict[str, Any]:
    return {"packed": kind, "bytes": b64encode(zlib.compress(content)).decode()}
