from ...core.protocol import Array
from ...families._family import FamilyKernel

def expect(
    family: FamilyKernel,
    theta: Array,
    sender: Array,
    y: Array,
    weight: Array,
    work: Array,
    to_theta: Array,
) -> float: ...
def gather(
    sender: Array, receiver: Array, sending: Array, receiving: Array, mean: Array, variance: Array
) -> None: ...
def scatter(
    sender: Array,
    receiver: Array,
    gradient: Array,
    curvature: Array,
    sending: Array,
    receiving: Array,
) -> None: ...
