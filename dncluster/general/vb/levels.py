"""Random effects with one prior: the building block of the hierarchical factors."""

from math import exp, inf, lgamma, log, pi

import numpy as np
from scipy.special import digamma

from ...core.protocol import Array, State
from ...terms.activity import SD_RATE, SD_SHAPE

DAMPING = 0.5
"""Both ends of a tie answer to its residual, so each takes this share of its own Newton step."""


def total(values: Array) -> float:
    return float(np.add.reduce(values))


class Level:
    """x_k ~ N(centre, σ²), and q(x_k) = N(centre + shift_k, share_k σ²).

    The parameters are ``name`` (the shifts), ``name:share`` and ``name:sd`` (both as logs), and
    ``name:centre``. The last two are held at their values unless they are free. ``centre_prior``
    is the mean and the sd of a free centre's normal prior.
    """

    floor = -inf
    """The centre is log(exp(floor) + exp(its parameter))."""

    def __init__(
        self,
        name: str,
        free_sd: bool = True,
        centre_prior: tuple[float, float] | None = None,
        damping: float = DAMPING,
    ) -> None:
        self._names = [name, f"{name}:share", f"{name}:sd", f"{name}:centre"]
        self._free_sd, self._centre_prior, self._damping = free_sd, centre_prior, damping

    def values(self, shift: Array, curvature: Array | float, sd: float, centre: float = 0) -> State:
        """Its parameters, for effects in which the data have this curvature."""
        share = np.broadcast_to(-np.log1p(curvature * sd**2), shift.shape)
        parts = shift, share, np.array(log(sd)), np.array(centre)
        return dict(zip(self._names, parts, strict=True))

    def place(self, values: State, gradient: State) -> None:
        self.shift, self._log_share, log_sd, centre = (values[name] for name in self._names)
        self.gradient = [gradient[name] for name in self._names]
        self.sd, self.centre = exp(log_sd), float(np.logaddexp(self.floor, float(centre)))
        self._slope = exp(float(centre) - self.centre)
        self.share = np.exp(self._log_share)
        self.mean, self.variance = self.shift + self.centre, self.share * self.sd**2

    def _log_prior(self) -> tuple[float, Array, float]:
        """The shifts' log prior, its gradient, and its derivative in log σ."""
        value = -0.5 * float(self.shift @ self.shift) / self.sd**2
        return value, self.shift / -(self.sd**2), -2 * value

    def finish(self, to_mean: Array, to_variance: Array, curvature: Array) -> float:
        """Write the gradient, given the rest of the bound's. Return E log prior − E log q.

        ``curvature`` is the rest's in the means, with whatever lies below them left free.
        """
        to_shift, to_share, to_sd, to_centre = self.gradient
        value, pull, pull_on_sd = self._log_prior()
        value += 0.5 * total(self._log_share + (slack := 1 - self.share))
        scaled = to_variance * self.variance
        to_shift += to_mean + pull
        to_share += scaled + 0.5 * slack
        if self._free_sd:
            value += SD_SHAPE * log(self.sd) - SD_RATE * self.sd
            to_sd += 2 * total(scaled) + pull_on_sd + SD_SHAPE - SD_RATE * self.sd
        self.prior_weight = 1 / (1 + np.maximum(curvature, 0) * self.sd**2)
        self.data_weight = 1 - self.prior_weight
        self.sd_information = 2 * float(self.data_weight @ self.data_weight) + SD_SHAPE
        if self._centre_prior:
            mean, sd = self._centre_prior
            value -= 0.5 * ((self.centre - mean) / sd) ** 2
            pull_on_centre = total(to_mean) - (self.centre - mean) / sd**2
            to_centre += self._slope * pull_on_centre
            information = total(self.data_weight) / self.sd**2 + sd**-2
            self._centre_information = information + abs(pull_on_centre) / self._slope
        return value

    def precondition(self, gradient: State, step: State, pushed: Array | None = None) -> Array:
        """A Newton step in which the effects follow their centre and σ. Returns their moves.

        ``pushed`` is what the levels below add to the means' gradient by following in turn. A
        gradient's size is added to some curvatures, so that no log moves by much more than 1.
        """
        on_shift, on_share, on_sd, on_centre = (gradient[name] for name in self._names)
        on_centre = float(on_centre) / self._slope
        if pushed is not None:
            on_shift, on_centre = on_shift + pushed, on_centre + total(pushed)
        move = self._damping * self.sd**2 * self.prior_weight * on_shift
        share = on_share / (0.5 + np.maximum(-self.gradient[1], 0))
        sd = centre = 0.0
        if self._free_sd:
            growth = self.prior_weight * self.shift
            sd = float(on_sd + 2 * (growth @ on_shift - self.data_weight @ on_share))
            sd *= DAMPING / (self.sd_information + abs(float(self.gradient[2])))
            move += 2 * sd * growth
            share -= 2 * sd * self.data_weight
        if self._centre_prior:
            centre = on_centre - float(self.data_weight @ on_shift)
            centre *= DAMPING / self._centre_information
            move -= centre * self.data_weight
        for name, part in zip(self._names, (move, share, sd, centre / self._slope), strict=True):
            step[name][...] = part
        return move + centre


class GammaLevel(Level):
    """Positive x_k ~ Gamma with the shape σ⁻² and the mean exp(centre − tilt_k). q is log-normal.

    ``mean`` is log E x_k, and ``variance`` is that of log x_k.
    """

    tilt: Array | float = 0.0

    def _log_prior(self) -> tuple[float, Array, float]:
        shape, x = self.sd**-2, self.shift + self.tilt
        rise = np.expm1(x)
        value, self.pull = shape * total(x - rise), -shape * rise
        stirling = (shape - 0.5) * log(shape) - shape + 0.5 * log(2 * pi) - lgamma(shape)
        to_stirling = shape * (log(shape) - float(digamma(shape))) - 0.5
        return value + len(x) * stirling, self.pull, -2 * (value + len(x) * to_stirling)

    @property
    def log_moments(self) -> Array:
        """(2, n): the mean and the standard deviation of log x_k."""
        return np.array([self.mean - self.variance / 2, np.sqrt(self.variance)], dtype=float)
