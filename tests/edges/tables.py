"""Small tables, and plain views of a network."""

import warnings

import pandas as pd

import dncluster as dn


def table(*rows):
    return pd.DataFrame(rows, columns=list("ijty")[: len(rows[0])])


def ring(actors=("a", "b", "c"), times=(1, 2)):
    """Each actor names the next, and the second also names the first. Dtypes are kept."""
    actors, times = pd.Series(actors), pd.Series(times)
    pairs = [(k, (k + 1) % len(actors)) for k in range(len(actors))] + [(1, 0)]
    i, j, t = zip(*((i, j, t) for t in range(len(times)) for i, j in pairs), strict=True)
    parts = {"i": actors.iloc[list(i)], "j": actors.iloc[list(j)], "t": times.iloc[list(t)]}
    return pd.DataFrame({name: part.reset_index(drop=True) for name, part in parts.items()})


def rows(network):
    """The edges as tuples, with None for an unobserved value."""
    return [(i, j, t, None if y != y else y) for i, j, t, y in network.edges.itertuples(False)]


def quietly(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dn.DataWarning)
        return dn.read_edges(source, **options)


def assert_same(left, right):
    assert left.directed == right.directed
    assert left.actors.tolist() == right.actors.tolist()
    assert left.times.tolist() == right.times.tolist()
    assert rows(left) == rows(right)
    assert (left._dyads.present == right._dyads.present).all()
