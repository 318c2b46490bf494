"""Find communities in networks that change over time, and say how sure they are.

The names in ``__all__`` are the public interface. The subpackages are private.
"""

from importlib.util import find_spec as _find_spec

__version__ = "0.2.0"

if _find_spec(".core._cpu", __name__) is None:
    raise ImportError(
        "dncluster's compiled kernels are not built. In the checkout, run: pip install -e ."
    )

from . import datasets, metrics, terms
from ._versions import show_versions
from .core.errors import ConvergenceWarning, DataWarning, InputError, SelectionWarning
from .distance import Distance
from .edges import Network, read_edges
from .estimation import fit
from .methods import MCMC, VB
from .projection import Projection
from .results import Fit, load
from .selection import Selection, select
from .simulation import Simulation, simulate

__all__ = [
    "MCMC",
    "VB",
    "ConvergenceWarning",
    "DataWarning",
    "Distance",
    "Fit",
    "InputError",
    "Network",
    "Projection",
    "Selection",
    "SelectionWarning",
    "Simulation",
    "datasets",
    "fit",
    "load",
    "metrics",
    "read_edges",
    "select",
    "show_versions",
    "simulate",
    "terms",
]
