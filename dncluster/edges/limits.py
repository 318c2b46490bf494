"""The largest input that is accepted."""

from ..core import memory
from ..core.errors import InputError

MAX_ROWS = 2_000_000_000
MAX_ACTORS = 10_000_000
MAX_SNAPSHOTS = 10_000
MAX_ACTOR_SNAPSHOTS = 2_000_000_000
BYTES_PER_ROW = 100
"""Peak memory while reading, the table's own columns included."""

_BIN = (
    "Bin them with freq=: freq='D' or 'W' for dates, or a width for numbers, such as freq=86400 "
    "for days counted in seconds."
)
_FEWER = "Add up the events of each pair and snapshot first, or read fewer snapshots."


def check_rows(rows: int) -> None:
    """Refuse a table that cannot be read in this machine's memory."""
    if rows > MAX_ROWS:
        raise InputError(f"The table has {rows:,} rows, and the limit is {MAX_ROWS:,}. {_FEWER}")
    memory.require(rows * BYTES_PER_ROW, f"Reading {rows:,} rows", _FEWER)


def check_size(n_actors: int, n_times: int) -> None:
    """Refuse a network past the limits, which keep a dyad's key in 63 bits and a node's in 31."""
    if n_times > MAX_SNAPSHOTS:
        raise InputError(
            f"The network has {n_times:,} snapshots, and the limit is {MAX_SNAPSHOTS:,}. "
            "Bin the times into wider snapshots with freq=."
        )
    if n_actors > MAX_ACTORS:
        raise InputError(
            f"The network has {n_actors:,} actors, and the limit is {MAX_ACTORS:,}. "
            "Check that i= and j= name the actors' columns, or keep the more active actors."
        )
    remedy = "Bin the times into wider snapshots with freq=, or keep the more active actors."
    what = f"{n_actors:,} actors in {n_times:,} snapshots"
    if n_actors * n_times > MAX_ACTOR_SNAPSHOTS:
        raise InputError(f"{what} pass the limit of {MAX_ACTOR_SNAPSHOTS:,} in all. {remedy}")
    memory.require(n_actors * n_times, what, remedy)


def check_distinct_times(count: int) -> None:
    """Refuse too many times before any is parsed."""
    if count > MAX_SNAPSHOTS:
        raise InputError(
            f"The table has {count:,} distinct times, and the limit is {MAX_SNAPSHOTS:,} "
            f"snapshots. {_BIN}"
        )


def check_raw_times(rows: int, n_actors: int, n_times: int) -> None:
    """Refuse times that look like the stamps of single events."""
    each = rows / n_times
    if (n_times > 1000 and each < n_actors) or (n_times > 100 and each < min(2, n_actors / 10)):
        raise InputError(
            f"The table has {n_times:,} distinct times, which would make as many near-empty "
            f"snapshots ({each:.3g} rows each, for {n_actors:,} actors). {_BIN}"
        )
