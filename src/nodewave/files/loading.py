"""`load`: a table of signals, joined to its graph."""

from collections.abc import Iterable, Mapping
from typing import Any

from nodewave.errors import InputError
from nodewave.files.dataset import Dataset
from nodewave.files.joining.assembly import assemble
from nodewave.files.recipe import as_recipe


def load(
    source: Any,
    *,
    graph: Any = None,
    nodes: Any = None,
    directed: bool | None = None,
    duplicates: str | None = None,
    n_neighbors: int | None = None,
    radius: float | None = None,
    layout: str | None = None,
    node_column: str | None = None,
    time_column: str | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    signal_columns: str | Iterable[str] = (),
    ignore_columns: str | Iterable[str] = (),
    categorical: bool = False,
    missing: str | float | Iterable[str | float] = (),
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | str | None = None,
    where: Mapping[str, Any] | None = None,
    repeats: str | None = None,
    below_limit: str | float | None = None,
    increments: bool | None = None,
    drop_unplaced: bool = False,
    join: str | None = None,
    snap: bool | None = None,
    weight: str | None = None,
    length: str | int | None = None,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    layer: str | None = None,
    contiguity: str | None = None,
    variables: str | Iterable[str] | None = None,
    variable_column: str | None = None,
    flag_columns: str | Iterable[str] = (),
    good_flags: str | Iterable[str] = (),
    start: Any = None,
    end: Any = None,
    every: str | None = None,
    resample: str | None = None,
    coverage: float | None = None,
    measured_only: bool = False,
    unit: str | Mapping[str, str] | None = None,
    crs: Any = None,
    files: str | None = None,
    recipe: Any = None,
) -> Dataset:
    """Load a bundled data set, or a table of signals from files or from a DataFrame.

    The graph is `graph` if given, and else joins neighbouring positions, which are lat and lon or
    x and y columns of `nodes` or of the table. Whatever is left at None is guessed from the files,
    and `notes` of the result says how. What cannot be told is an error, never a guess.

    Args:
        source: A table in CSV, TSV, xlsx or Parquet; a list of such paths, a folder, or a zip or
            tar archive, whose files make one table; a DataFrame; a file of shapes, a mesh, an
            EPANET network or station NetCDF; a GeoDataFrame or an xarray object; or a bundled name:
            "us-temperature-2023", "us-temperature", "us-wind" or "minnesota".
        graph: A `Graph`, a bundled name, a file for `read_graph`, or "learn" for
            `Graph.from_signals`. A node that has a row and no edge is added as an isolated one,
            and a node without a row has gaps.
        nodes: A table or a DataFrame with a row for each node, and its position.
        directed: As in `read_graph`.
        duplicates: As in `read_graph`.
        n_neighbors: Join each position to so many nearest; 8 by default.
        radius: Join all positions within this distance instead, in km for lat and lon.
        layout: "nodes" or "times", for what each row is, or "long" for a row for each value.
        node_column: The column of the ids. A column goes by its name, or by its number from 1.
        time_column: The column of the times, or those of their parts, as "year,month,day".
        lat_column: The column of the latitudes, in `nodes` if that is given.
        lon_column: The column of the longitudes.
        x_column: The column of x.
        y_column: The column of y.
        signal_columns: The columns that hold values.
        ignore_columns: Columns to pass over. In lists of columns, * stands for any text.
        categorical: Read the values as classes, not as numbers.
        missing: Words or numbers that stand for a gap, beside the usual words.
        date_order: "dmy" or "mdy", for dates such as 01/02/2025.
        decimal: The decimal mark, "." or ",".
        separator: The character between cells, "tab", or "space" for runs of blanks.
        encoding: The encoding of a text file that has no byte-order mark.
        sheet: The title of a workbook's sheet, or its number from 1; by default the largest.
        header_row: The line that names the columns: its number, one of its names, or 0 for none.
        where: The rows to keep, as {"parameter": "pm25"}. A list keeps any of several values.
        repeats: "mean", "median", "min", "max", "sum", "first" or "last", for several values of
            one node at one time. By default they must agree.
        below_limit: What "<0.5" and "ND" count as: "zero", "half" of the detection limit, the
            "limit" itself, a "gap", or a number.
        increments: Turn cumulative counts into the rise at each step. False keeps them as they
            are, without a warning.
        drop_unplaced: Leave out the nodes that have no position, or a code such as (0, 0) for it.
        join: How the table's nodes are matched with those of `graph` or `nodes`: by the "text" of
            their ids, as a "number" (1001 is 01001), by some of their "words", or by their
            "order". By default by text, but by order if the graph's file only numbers its nodes
            and the table has other ids.
        snap: Put each station on the nearest node of `graph`. By default that is done if both
            have positions and no ids join them.
        weight: As in `read_graph`.
        length: As in `read_graph`.
        source_column: As in `read_graph`.
        target_column: As in `read_graph`.
        layer: As in `read_graph`, and also for `source`.
        contiguity: As in `read_graph`, and also for `source`.
        variables: Names of columns, or values of a column such as "parameter", or "all". Several
            give signals with the columns (variable, time).
        variable_column: The column that names the variable of each row.
        flag_columns: The quality flags: one column, or one for each column of values.
        good_flags: A value with any other flag is a gap. Without `flag_columns`, the flags are
            those that follow a number in its cell, as in "13.2 e".
        start: The first time to keep, as "2024-03-01", "2024-03" or "2024".
        end: The last one. A day, a month or a year counts whole.
        every: Resample to these periods: "hour", "day", "week", "month", "year" or a frequency.
        resample: A rule as for `repeats`. By default the "mean", and for increments the "sum".
        coverage: A period with a smaller share of its values is a gap. 0.75, or for sums 1.
        measured_only: Leave out the nodes that have no value at all.
        unit: The unit of the values, or a dict by variable. A file that states another is refused.
        crs: The coordinate system of x and y, such as "EPSG:25832".
        files: The files to read of a folder or an archive, by a pattern such as "daily_*".
        recipe: The `recipe` of an earlier result, or the path of a saved one. It takes the place of
            the guesses, and a file that does not fit it is refused. Other arguments go over it.

    Returns:
        The graph, the signals in its order, the columns that describe the nodes, and the recipe
        by which the files were read.

    Raises:
        InputError: If a file is missing, damaged or ambiguous. The message gives the place, and
            the argument that settles it.
        TooLargeError: If a file is past a limit, or would not fit in memory.

    Examples:
        >>> data = load("us-temperature-2023")
        >>> data
        Dataset('us-temperature-2023', Graph(144 nodes, 673 edges), 365 signals)
        >>> data.signals.iloc[0, :2].to_dict()
        {'2023-01-01': 24.15, '2023-01-02': 26.95}
    """
    if source is None:
        raise InputError("source must be a bundled name or the path of a table, not None.")
    return assemble(source, graph, nodes, as_recipe(recipe, locals()))
