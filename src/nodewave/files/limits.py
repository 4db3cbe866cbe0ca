"""How large a file may be. Each limit lies well above real use, and is checked before the work."""

from nodewave.errors import TooLargeError
from nodewave.runtime.memory import format_bytes, require_memory

MAX_BYTES = 4 * 10**9  # Reading takes three times as much memory.
MAX_EXPANSION = 200  # Tables compress 5 to 50 times, and a file made to fill the memory 1000 times.
ANY_EXPANSION_BYTES = 250 * 10**6  # So little is harmless, however well it was compressed.
MAX_FILES = 100_000  # As many as the largest archives of weather stations have.
MAX_NODES = 50_000_000  # A damaged header must not allocate for billions.
MAX_EDGES = 500_000_000  # Their ends and weights alone take 12 GB.
MAX_CELLS = 250_000_000  # As Python strings, these take 20 GB.

_BYTES_PER_NODE = 40  # A label, and a row pointer in each of the graph's matrices.
_BYTES_PER_CELL = 80  # A short Python string, and the pointers to it while the rows are joined.
_SMALLER_TABLE = "Split the table, or keep the signals in a Zarr array."


def require_bytes(name: str, n_bytes: int, stored: int) -> None:
    """Refuse content of `n_bytes` that takes `stored` bytes on disk."""
    if n_bytes > MAX_BYTES:
        raise TooLargeError(
            f"{name} holds more than the limit of {format_bytes(MAX_BYTES)}. Split it."
        )
    if n_bytes > max(ANY_EXPANSION_BYTES, MAX_EXPANSION * stored):
        raise TooLargeError(
            f"{name} expands to more than {format_bytes(ANY_EXPANSION_BYTES)} and more than "
            f"{MAX_EXPANSION} times its size, which is the limit. If that is right, store it "
            "without compression."
        )
    require_memory(3 * n_bytes, f"Reading {name}", "Split it.")  # The bytes, the text, its lines.


def require_files(name: str, count: int) -> None:
    """Refuse a folder or an archive with so many files."""
    if count > MAX_FILES:
        raise TooLargeError(f"{name} has more than the limit of {MAX_FILES:,} files. Split it.")


def require_graph_size(name: str, n_nodes: int, n_edges: int = 0) -> None:
    """Refuse the size that a graph file declares."""
    for count, limit, what in ((n_nodes, MAX_NODES, "nodes"), (n_edges, MAX_EDGES, "edges")):
        if count > limit:
            raise TooLargeError(
                f"{name} declares {count:,} {what}, and the limit is {limit:,}. "
                "Correct its header, or read a part of the graph."
            )
    require_memory(_BYTES_PER_NODE * n_nodes, f"The graph in {name}", "Read a part of it.")


def require_cells(name: str, n_rows: int, n_columns: int) -> None:
    """Refuse a table of this shape."""
    what = f"{name}, with {n_rows:,} rows of {n_columns:,} cells,"
    if n_rows * n_columns > MAX_CELLS:
        raise TooLargeError(f"{what} is past the limit of {MAX_CELLS:,} cells. {_SMALLER_TABLE}")
    require_memory(_BYTES_PER_CELL * n_rows * n_columns, what, _SMALLER_TABLE)
