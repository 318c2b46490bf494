"""What explains ties besides the positions. Each term adds to a dyad's linear predictor.

Give a list of them as ``terms`` to ``Projection`` or ``Distance``. The covariates are made by the
functions here. The others go by name: ``"activity"``, ``"memory"``, ``"reciprocity"``, and
``"auto"`` for those of the three that the data support.
"""

from . import activity, memory, reciprocity  # noqa: F401  (a term is known once it is imported)
from .actor import actor
from .difference import difference
from .dyad import dyad
from .receiver import receiver
from .same import same
from .sender import sender

__all__ = ["actor", "difference", "dyad", "receiver", "same", "sender"]
