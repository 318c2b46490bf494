"""``read_edges``: from a table, graphs, matrices or files to a ``Network``."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from .bulk import one_reader
from .network import Network
from .notes import Notes
from .settings import Settings
from .sources.gathering import gather
from .sources.opening import open_sheets


def read_edges(
    source: Any,
    *,
    i: Hashable = "i",
    j: Hashable = "j",
    t: Hashable | None = "t",
    y: Hashable | None = ...,
    end: Hashable | None = None,
    directed: bool | None = None,
    freq: Any = None,
    threshold: float | None = None,
    presence: Any = "auto",
    unlisted: Literal["zero", "missing"] = "zero",
    missing: Any = None,
    actor_attributes: Any = None,
    dyad_attributes: Any = None,
    unit: Literal["s", "ms", "us", "ns", "D", "excel"] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Any = None,
) -> Network:
    """Read a network from a table of ties or events, from graphs, or from matrices.

    Parameters
    ----------
    source : table, graph, matrix, path, list or dict
        A DataFrame, or an Arrow table, dataset or stream (Polars, DuckDB). A NetworkX or igraph
        graph. An adjacency matrix: an array, a sparse matrix, a labelled DataFrame or an xarray.
        The path of a text, Parquet, Feather, Excel, Stata, GEXF, GraphML, GML, KONECT or Matrix
        Market file, or of a folder or pattern of them. A list of any of these, or a dict by time.
    i, j : str or int
        The columns of the two actors, by name or by position from 0. Usual names such as source
        and target are recognised.
    t : str, int or None
        The column, or the edges' attribute, of the time. Usual names such as date and year are
        recognised. ``None`` reads a single snapshot.
    y : str, int or None, optional
        The column of values. By default ``y`` or a usual name such as weight, if there is one;
        otherwise, or with ``None``, each row is one event. An empty value is an unobserved dyad.
    end : str, int or False, optional
        The column at which a spell ends. The tie holds in every bin that ``[t, end)`` touches,
        and to the last snapshot if its end is empty. ``False`` says that no column is one.
    directed : bool, optional
        By default, as the source declares. Failing that: undirected if the table is symmetric,
        or (with a warning) if next to no pair is listed both ways; otherwise directed.
    freq : str or float, optional
        Bins the times into snapshots: a pandas frequency for dates, or a width for numbers
        (``t // freq``). The rows of a bin add up. Bins without a row are dropped.
    threshold : float, optional
        Makes the network binary: a tie is ``y > threshold``, after events have been added up.
    presence : {"auto", "all", "active"} or table
        Who is in each snapshot. ``"auto"``: those whom its graph or matrix lists, and everyone
        for a table. ``"active"``: those who appear in a row. A table has the columns ``actor``
        and ``t``, and may also name actors who have no tie.
    unlisted : {"zero", "missing"}
        Whether a pair without a row is an observed zero or is unobserved.
    missing : list, optional
        Values of ``y`` that mean unobserved, such as ``[9, -9]``.
    actor_attributes : table or path, optional
        Covariates of the actors: a column ``actor``, a column ``t`` if they change, and a column
        for each covariate. Text is categorical.
    dyad_attributes : table or path, optional
        Covariates of the pairs, keyed by ``i`` and ``j``, and by ``t`` if they change.
    unit : {"s", "ms", "us", "ns", "D", "excel"}, optional
        Reads numbers as dates: seconds and so on from 1970, or a spreadsheet's serial days.
    date_format : str, optional
        A ``strptime`` format such as ``"%d/%m/%Y"``, for dates that can be read in two ways.
    decimal : {".", ","}, optional
        The decimal mark, for numbers that can be read in two ways.
    encoding : str, optional
        The code page of a text file that is not Unicode.
    sheet : str, int or list, optional
        The sheets of a workbook to read. By default, all that hold edges.

    Returns
    -------
    Network
        Its ``summary()`` says how the source was read.

    Raises
    ------
    InputError
        If the source cannot be read, or can be read in several ways.

    Examples
    --------
    >>> import pandas as pd
    >>> import dncluster as dn
    >>> pacts = pd.DataFrame(
    ...     {"i": ["A", "B"], "j": ["B", "C"], "signed": [1990, 1991], "ended": [1992, None]}
    ... )
    >>> network = dn.read_edges(pacts, t="signed", end="ended", directed=False)
    >>> network.edges
       i  j     t    y
    0  A  B  1990  1.0
    1  A  B  1991  1.0
    2  B  C  1991  1.0
    """
    settings = Settings(**{name: value for name, value in locals().items() if name != "source"})
    notes = Notes()
    with one_reader():
        contents = gather(open_sheets(source, settings.wanted, settings, notes), settings, notes)
        return Network.__new__(Network)._build(contents, settings, notes)


def as_network(data: Any) -> Network:
    """A ``Network`` as it is; anything else read with the default settings."""
    if isinstance(data, Network):
        return data
    plain = isinstance(data, np.ndarray) and data.dtype.names is None
    return Network(data) if plain else read_edges(data)
