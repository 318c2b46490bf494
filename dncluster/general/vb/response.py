"""Covariances by linear response (Giordano, Broderick and Jordan 2018).

Tilt the posterior by ε·θ_k, and the mean of θ moves by ε·Cov(θ, θ_k). Under the approximation that
move is a column of the inverse of the bound's Hessian H, in which the positions, the activities and
their variances all give way. The factors' own variances, which hold them still, are far smaller.
"""

import numpy as np

from ...core.optimise import QuasiNewton
from ...core.protocol import Array

_PROBE = 0.05
"""The length of a finite difference, in standard deviations."""
_SMALL_GAIN = 0.005
"""A variance is found once two directions in a row add less than this share to it."""


@np.errstate(all="ignore")
def respond(ascent: QuasiNewton, targets: Array, most: int) -> tuple[Array, dict[int, float]]:
    """Directions d (count, size) with d'Hd = I, and the targets for which they fall short.

    This is the method of conjugate gradients, for all the targets at once: Σ d d' rises to H⁻¹ in
    their rows. Each direction costs one evaluation, and there are at most ``most``. With each
    unfinished target comes the share of its variance that its last direction added.
    """
    directions, changes = np.empty((2, most, len(ascent.point)), dtype=np.float32)
    count, quiet = 0, dict.fromkeys(targets.tolist(), 0)
    gains = dict.fromkeys(quiet, 1.0)
    for _ in range(most):
        if not quiet:
            break
        target = next(iter(quiet))
        known, images = directions[:count], changes[:count]
        residual = -known[:, target] @ images
        residual[target] += 1
        direction = ascent.solve(residual)
        direction *= _PROBE / np.sqrt(max(direction @ residual, 1e-30))
        direction -= (images @ direction) @ known
        change = ascent.gradient - ascent.objective(ascent.point + direction)[1]
        # Finite differences are not quite symmetric, and the error would grow from step to step.
        overlap, whole, gain = known @ change, direction @ change, 0.0
        direction -= overlap @ known
        change -= overlap @ images
        if max(0.5 * whole, 1e-4 * _PROBE**2) < (curvature := direction @ change) < 1:
            directions[count], changes[count] = direction, change
            directions[count] /= np.sqrt(curvature)
            changes[count] /= np.sqrt(curvature)
            count += 1
            gain = directions[count - 1, target] ** 2 / (directions[:count, target] ** 2).sum()
        if (streak := (quiet.pop(target) + 1) * (gain < _SMALL_GAIN)) < 2:
            quiet[target], gains[target] = streak, gain
    return directions[:count], {target: gains[target] for target in quiet}
