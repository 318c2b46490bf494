"""Small networks to try the package on. Each call returns a new frame."""

from pathlib import Path

import pandas as pd

__all__ = ["sampson", "sampson_factions", "simulated", "simulated_memberships"]


def sampson() -> pd.DataFrame:
    """Who likes whom among 18 novices in a monastery, at three times.

    Returns
    -------
    pandas.DataFrame
        ``i, j, t, y``: a row for each directed tie.

    References
    ----------
    S. F. Sampson (1968), *A novitiate in a period of change*, PhD thesis, Cornell University.

    Examples
    --------
    >>> dn.datasets.sampson().shape
    (168, 4)
    """
    return _read("sampson.csv")


def sampson_factions() -> pd.DataFrame:
    """The three factions of Sampson's monks.

    Returns
    -------
    pandas.DataFrame
        ``actor, faction``.

    Examples
    --------
    >>> sorted(set(dn.datasets.sampson_factions()["faction"]))
    ['Loyal', 'Outcasts', 'Turks']
    """
    return _read("sampson_factions.csv")


def simulated() -> pd.DataFrame:
    """Directed ties among 60 simulated actors in 3 communities, at five times.

    Returns
    -------
    pandas.DataFrame
        ``i, j, t, y``: a row for each tie.

    Examples
    --------
    >>> dn.datasets.simulated().shape
    (3500, 4)
    """
    return _read("simulated.csv")


def simulated_memberships() -> pd.DataFrame:
    """The true communities behind ``simulated()``.

    Returns
    -------
    pandas.DataFrame
        ``actor, t, community``.

    Examples
    --------
    >>> dn.datasets.simulated_memberships().shape
    (300, 3)
    """
    return _read("simulated_memberships.csv")


def _read(name: str) -> pd.DataFrame:
    # A wheel holds the checkout's data/ folder as dncluster/_data/.
    package = Path(__file__).parent
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    return pd.read_csv(folder / name)
