"""``Fit``: the result of fitting a model, and the forms in which it is handed on."""

import os
import warnings
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..core.arguments import Seed
from ..core.errors import InputError
from ..fitting.arguments import Resources, whole_seed
from ..fitting.update import Fitted, updated
from . import export, gexf, graphs, prediction, storage
from .inference import Inference
from .plots import Plots
from .report import Summary, counted
from .summary import summarise


class Fit(Inference):
    """A fitted model. ``dncluster.fit`` and ``dncluster.load`` make one.

    Its frames hold posterior means and most probable labels, in your own ids and times. They are
    built on first use, and changing one does not change the fit.

    Examples
    --------
    The examples of its attributes and methods use this fit, and ``sampled``, which is the same
    with ``method="mcmc"``.

    >>> fit = dn.fit(dn.datasets.sampson(), 3, dim=2, seed=1)
    >>> fit.n_communities, fit.method
    (3, 'vb')
    """

    def __reduce__(self) -> tuple[Any, ...]:
        known = {name: value for name, value in vars(self).items() if name in ("bic", "dic")}
        return type(self), (self._network, self._spec, self._posterior, self._notes), known

    def __repr__(self) -> str:
        return (
            f"<Fit: {self._model.name} model by {self.method.upper()}, "
            f"n_communities={self.n_communities}, dim={self.dim}, "
            f"{self._network.n_actors:,} actors × {counted(self._network.n_times, 'snapshot')}"
            f"{'' if self.converged else ', not converged'}>"
        )

    def update(
        self,
        data: Any,
        *,
        revise: bool = True,
        seed: Seed = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        **reading: Any,
    ) -> "Fit":
        """A new fit with later snapshots added, in a fraction of the time of fitting anew.

        Communities keep their numbers, new ones get the next, and positions keep their
        orientation. The model, the dimension and the method stay as they are. This fit is not
        changed.

        Parameters
        ----------
        data : Network, or anything that ``read_edges`` takes
            Only the later snapshots. A table is read as the first one was. Actors may be new.
        revise : bool
            Whether the new snapshots may change the memberships of the few before them.
            With ``False``, every earlier membership stays exactly as it is.
        seed : int or numpy.random.Generator, optional
            By default this fit's seed, so that an update can be repeated.
        n_jobs, executor, progress
            As for ``dn.fit``.
        **reading
            Options of ``read_edges`` that differ from the first table's, such as the
            ``actor_attributes`` of new actors.

        Returns
        -------
        Fit
            Over all the snapshots.

        Notes
        -----
        The new snapshots are fitted together with the last 2 to 12 of the old ones: as many as
        hold 20,000 ties. So ``parameters``, ``actors`` and ``trace`` describe that window, while
        ``transitions`` counts all snapshots. While the window is the whole network,
        ``terms="auto"`` gains any term that the longer history supports.

        Examples
        --------
        >>> edges = dn.datasets.simulated()
        >>> last = edges["t"] == edges["t"].max()
        >>> earlier = dn.fit(edges[~last], seed=1)
        >>> earlier.update(edges[last]).network.n_times - earlier.network.n_times
        1
        """
        if not isinstance(revise, bool | np.bool_):
            raise InputError(f"revise must be True or False; got {revise!r}.")
        resources = Resources.checked(n_jobs, executor, progress)
        number = whole_seed(self.seed if seed is None else seed)
        old = Fitted(self._network, self._spec, self._posterior, self._notes)
        new, doubts = updated(old, data, bool(revise), number, resources, reading)
        for warning in doubts:
            warnings.warn(warning, stacklevel=2)
        return Fit(*new)

    def summary(self) -> Summary:
        """What was read, what was chosen and what was found.

        Returns
        -------
        str
            Text for a terminal, which a notebook lays out as tables.

        Examples
        --------
        >>> print(fit.summary())
        Projection model, fitted by variational Bayes
        ...
        """
        return summarise(self)

    @property
    def plot(self) -> Plots:
        """Pictures of the fit. They need matplotlib.

        Returns
        -------
        Plots
            It has a method for each picture.

        Examples
        --------
        >>> ax = fit.plot.flows()
        """
        return Plots(self)

    def to_arviz(self, *, latent: bool = False) -> Any:
        """The draws, laid out for ArviZ. It needs xarray.

        Parameters
        ----------
        latent : bool
            Give whole states (labels, positions, transitions and the rest), not only the scalars.
            For MCMC these are the draws that were stored, and the scalars are every draw.

        Returns
        -------
        xarray.DataTree
            The group ``posterior``, and for MCMC's scalars ``sample_stats``. For VB it has one
            chain, drawn from the approximation.

        Examples
        --------
        >>> fit.to_arviz()["posterior"]["intercept"].dims
        ('chain', 'draw')
        """
        count, rng = prediction.draw_count(self._model), np.random.default_rng(prediction.SEED)
        draws = self._distribution.chains(latent, count, rng)
        return export.data_tree(draws, self._model.axes, self._keys, self.n_communities, self.dim)

    def to_networkx(self, t: Any = None) -> Any:
        """One snapshot as a NetworkX graph, with the fit on its nodes. It needs NetworkX.

        Parameters
        ----------
        t : time, optional
            The snapshot, as it stands in the frames. By default the last.

        Returns
        -------
        networkx.DiGraph or networkx.Graph
            Its nodes are the actors present, isolates too, under their own ids. Each has
            ``community``, ``probability``, ``color`` (as in the plots), ``x1 … xp``, and the
            network's actor attributes. Its edges are the ties, with their value as ``weight``.

        Examples
        --------
        >>> graph = fit.to_networkx()
        >>> sorted(graph.nodes[fit.network.actors[0]])
        ['color', 'community', 'probability', 'x1', 'x2']
        """
        return graphs.to_networkx(self, t)

    def write_gexf(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write all snapshots as one dynamic graph in GEXF 1.2, which Gephi opens.

        At each time a node has the attributes that ``to_networkx`` gives it. It is drawn at its
        last position, in the colour of its last community.

        Parameters
        ----------
        path : str or path
            Gephi expects the ending ``.gexf``.
        overwrite : bool
            Replace a file that exists.

        Warns
        -----
        DataWarning
            If an id had to be changed, because it holds a character that XML forbids or reads
            the same as another.

        Examples
        --------
        >>> fit.write_gexf("monks.gexf")
        """
        gexf.write(path, self, overwrite)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit and its network to one file, which ``dncluster.load`` reads.

        The file appears whole or not at all.

        Parameters
        ----------
        path : str or path
            Any name will do; ``.dnc`` is the usual ending.
        overwrite : bool
            Replace a file that exists, keeping its permissions. A symbolic link stays, and the
            file that it points to is replaced.

        Raises
        ------
        FileExistsError
            If the path exists, and ``overwrite`` is false.

        Examples
        --------
        >>> fit.save("monks.dnc")
        """
        storage.write(path, self, overwrite)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` wrote, in this version or any earlier one.

    Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    Fit
        It has the frames of the fit that was saved, and can do all that it could.

    Raises
    ------
    InputError
        If the file is damaged, or was written by a later version in a newer format.

    Examples
    --------
    >>> fit.save("monks.dnc")
    >>> dn.load("monks.dnc").memberships.equals(fit.memberships)
    True
    """
    return storage.read(path, Fit)
