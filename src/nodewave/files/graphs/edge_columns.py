"""Whether an edge list has a header, and which of its columns hold what."""

import re
from dataclasses import dataclass
from itertools import pairwise, permutations

from nodewave.errors import InputError, advice, argument, warn
from nodewave.files.cells import words
from nodewave.files.cells.numbers import is_missing, is_number
from nodewave.files.cells.text import as_texts, quoted
from nodewave.files.graphs.listing import GraphFile
from nodewave.runtime.arguments import one_of
from nodewave.runtime.arrays import Values

_PAIRED = re.compile(r"([a-z_ ]{2,}?)[ _.-]?(?:1\n\1[ _.-]?2|[ _.-]?a\n\1[ _.-]?b)", re.IGNORECASE)
_PAIRED_NODES = re.compile(r"f_?(node|bus)_?\nt_?\1_?|a(node)\nb\2|(node|bus)_?0\n\3_?1")
_PAIRS = (("a", "b"), ("u", "v"), ("i", "j"), ("init", "term"), ("upstream", "downstream"))
_LETTERS = (["u", "v"], ["i", "j"])
_NODE_WORDS = words.NODE | words.ID | words.NAME | {"person", "gene", "protein", "character"}
# A column of this name is a header's even if a node has the name too.
_HEADER_WORDS = ("source", "src", "from")
_EDGE_WORDS = frozenset(["edge", "link", "arc", "line", "segment", "pipe", "branch", "road"])
_OPTIONS = ("source_column", "target_column", "weight", "length")
_FEW_ROWS = 20  # Enough to show whether a column holds numbers.
_FEW_COLUMNS = 8  # The ends of an edge stand near the start of its row.


@dataclass(frozen=True)
class EdgeColumns:
    """The number of the column for each part of an edge, and the header if there is one."""

    ends: tuple[int, int]
    weight: int | None
    length: int | None
    names: list[str] | None = None

    def notes(self, file: GraphFile) -> tuple[str, ...]:
        columns = (*self.ends, self.weight, self.length)
        roles = zip(("sources", "targets", "weights", "lengths"), columns, strict=True)
        taken = [
            f"{role} in column {repr(self.names[k]) if self.names else k + 1}"
            for role, k in roles
            if k is not None
        ]
        notes = [f"{file.name} is an edge list with {', '.join(taken)}."]
        if self.weight is not None and file.recipe.weight is None and file.recipe.length is None:
            name = self.names[self.weight] if self.names else str(self.weight + 1)
            if not words.mentions(name, words.WEIGHT):
                what = f"column {repr(name) if self.names else name}"
                notes.append(file.note_on_weights(name, what))
        return tuple(notes)


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The columns that are called the source and the target, in whatever words."""
    ends = [
        [k for k, name in enumerate(names) if words.mentions(name, vocabulary)]
        for vocabulary in (words.SOURCE, words.TARGET)
    ]
    for source in ends[0]:
        for target in ends[1]:
            rest = set(words.words_of(names[source])) - words.SOURCE
            alike = rest == set(words.words_of(names[target])) - words.TARGET
            if source != target and alike and rest.isdisjoint(words.TIME | {"lat", "lon"}):
                return source, target
    return None


def has_ends(names: list[str]) -> bool:
    """Whether a header is that of a list of edges."""
    return bool(named_ends(names)) or any(_is_pair(*pair) for pair in pairwise(names[:3]))


def edge_columns(file: GraphFile, cells: Values, has_header: bool | None) -> EdgeColumns:
    """Read the first row as a header if it is one, and else take the columns in their order."""
    names, body = list(as_texts(cells[0])), cells[1:]
    if has_header is None:
        is_named = any(x in names and not is_number(x or "") for x in _named_columns(file))
        has_header = is_named or _is_header(file, names, body)
    header = names if has_header else None
    first, second, weight, length = (
        _find(option, name, header, len(names))
        for option, name in zip(_OPTIONS, _named_columns(file), strict=True)
    )
    free = [k for k in range(len(names)) if k not in (weight, length)]
    if header and len(names) > 2 and words.is_row_index(names[0]):
        free = [k for k in free if k]
    if first is not None and second is not None:
        ends = first, second
    elif len(free) < 2:
        raise InputError(f"{file.name} has no two columns left for the ends of the edges.")
    else:
        ends = (header and named_ends(names)) or _likely_ends(file, header, body, free)
    if ends[0] == ends[1] or weight in ends or length in ends:
        raise InputError(f"One column of {file.name} cannot hold two parts of an edge.")
    others = [k for k in free if k not in ends]
    is_unset = weight is None and not file.unweighted
    if header is None:
        after = [k for k in others if k > max(ends) and (cells[:_FEW_ROWS, k] != "").any()]
        has_numbers = after and any(map(is_number, cells[:_FEW_ROWS, after[0]]))
        if is_unset and length is None and has_numbers:
            weight = after[0]
        return EdgeColumns(ends, weight, length)
    lengths = [k for k in others if words.mentions(names[k], words.LENGTH)]
    if is_unset:
        rest = [k for k in others if k not in lengths]
        guessed = [k for k in rest if length is None and (k > 0 or not _numbers_edges(names, body))]
        weight = _weight_column(file, names, rest, guessed, body)
    return EdgeColumns(ends, weight, next(iter(lengths), None) if length is None else length, names)


def _named_columns(file: GraphFile) -> tuple[str | None, ...]:
    """What the user gave for each of the `_OPTIONS`."""
    weight = None if file.unweighted else file.recipe.weight
    return file.recipe.source_column, file.recipe.target_column, weight, file.recipe.length


def _find(option: str, name: str | None, header: list[str] | None, width: int) -> int | None:
    """The column that an option names, or numbers from 1."""
    numbers = [str(k + 1) for k in range(width)]
    names = numbers if not header or (name in numbers and name not in header) else header
    return None if name is None else names.index(one_of(option, name, names))


def _likely_ends(
    file: GraphFile, names: list[str] | None, body: Values, free: list[int]
) -> tuple[int, int]:
    """The first two columns, unless the header shows that the ends are others."""
    if names is None or len(free) == 2:
        return free[0], free[1]
    for first, second in permutations(free[:_FEW_COLUMNS], 2):
        # After two columns that may be the ends, a pair such as score1 and score2 is none.
        is_late = min(first, second) > free[1]
        if _is_pair(names[first], names[second]) and not (is_late and _may_be_ends(names, free)):
            return first, second
    if free[0] == 0 and _numbers_edges(names, body):
        return free[1], free[2]
    in_first, in_second, in_third = (set(as_texts(body[:, k])) for k in free[:3])
    others = words.WEIGHT | words.LENGTH | words.TIME
    if in_second.isdisjoint(in_third) or words.mentions(names[free[2]], others):
        return free[0], free[1]
    # The second and the third column name the same things, as two ends do.
    if in_first.isdisjoint(in_second) and not _may_be_ends(names, free):
        return free[1], free[2]
    if len(in_first) == len(body) and words.is_called(names[free[0]], words.ID):
        warn(
            f"The edges of {file.name} were read from {names[free[0]]!r} to {names[free[1]]!r}. "
            f"If {names[free[0]]!r} only numbers them, set "
            + advice("{source_column} and ", source_column=names[free[1]])
            + advice("{target_column}.", target_column=names[free[2]])
        )
    return free[0], free[1]


def _may_be_ends(names: list[str], free: list[int]) -> bool:
    """Whether neither of the first two columns is named for something else than a node."""
    others = _EDGE_WORDS | words.TIME | words.WEIGHT | words.LENGTH | {"type"}
    return not any(words.mentions(names[k], others) for k in free[:2])


def _is_pair(first: str, second: str) -> bool:
    """Whether two columns are named as the two ends: A and B, u and v, node1 and node2."""
    pair = [first.lower(), second.lower()]
    rests = [set(words.words_of(name)) - _NODE_WORDS for name in pair]
    if any(rests == [{one}, {other}] for one, other in _PAIRS):
        return True
    return any(form.fullmatch("\n".join(pair)) for form in (_PAIRED, _PAIRED_NODES))


def _numbers_edges(names: list[str], body: Values) -> bool:
    """Whether the first column has an id for each edge, by its name or by what it holds."""
    ids = as_texts(body[:, 0])
    if len(names) < 3 or len(set(ids)) < len(ids):
        return False
    sources, targets = (set(as_texts(body[:, k])) for k in (1, 2))
    shared = sources & targets  # The two ends name the same nodes.
    if words.is_called(names[0], _EDGE_WORDS | words.ID) and words.mentions(names[0], _EDGE_WORDS):
        return bool(shared)
    # Without such a name, numbers do not count, since they may agree by chance.
    return not all(map(is_number, shared)) and (sources | targets).isdisjoint(ids)


def _weight_column(
    file: GraphFile, names: list[str], free: list[int], guessed: list[int], body: Values
) -> int | None:
    """The `free` column that is called so, or else the one of `guessed` with numbers."""
    named = [k for k in free if "weight" in words.words_of(names[k])]
    if named := named or [k for k in free if words.is_called(names[k], words.WEIGHT)]:
        return named[0]
    others = words.ID | words.TIME | words.NAME | {"type", "lat", "lon"}
    guessed = [k for k in guessed if not words.is_called(names[k], _EDGE_WORDS)]
    guessed = [k for k in guessed if not words.mentions(names[k], others)]
    numeric = [k for k in guessed if any(map(is_number, body[:_FEW_ROWS, k]))]
    if len(numeric) > 1:
        remedy = "Name one, as in {weight}, or as a length, as in {length}, or set {weight:none}."
        raise InputError(
            f"{file.name} has several columns that may hold the weights. "
            + advice(remedy, weight=names[numeric[0]], length=names[numeric[0]])
        )
    return next(iter(numeric), None)


def _is_header(file: GraphFile, names: list[str], body: Values) -> bool:
    if any(map(is_number, names[:2])):
        return False
    if len(names) == 2 and names[1].lower() == "weight":
        raise InputError(f"{file.name} has one column of nodes. An edge needs two.")
    for name, column in zip(names[2:], body[:_FEW_ROWS, 2:].T, strict=True):
        if not is_number(name) and not is_missing(name) and any(map(is_number, column)):
            return True
    if any(map(is_number, names[2:])):
        return False
    # Repeats of the row aside, a header's names are not found among the nodes.
    nodes = set(as_texts(body[as_texts(body[:, 0]) != names[0], :2].flat))
    nodes |= set(as_texts(body[as_texts(body[:, 1]) != names[1], :2].flat))
    if named_ends(names) and (nodes.isdisjoint(names[:2]) or names[0].lower() in _HEADER_WORDS):
        return True
    pair = [name.lower() for name in names[:2]]
    paired = _PAIRED.fullmatch("\n".join(pair))
    if not nodes:
        return bool(paired and words.is_called(paired[1], _NODE_WORDS))
    if not nodes.isdisjoint(names[:2]):
        return False
    shapes = {re.sub(r"\d+", "0", node) for node in nodes}
    if re.sub(r"\d+", "0", names[0]) in shapes:
        return False
    if paired and (len(body) > _FEW_ROWS or words.is_called(paired[1], _NODE_WORDS)):
        return True
    if all(map(is_number, nodes)) or (max(map(len, nodes)) > 1 and pair in _LETTERS):
        return True
    if paired or len(body) > _FEW_ROWS:
        warn(
            f"The first row of {file.name} was read as an edge from {quoted(names[0])} to "
            f"{quoted(names[1])}. If it is a header, set " + argument("header", True) + "."
        )
    return False
