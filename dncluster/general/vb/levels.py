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

    The parameters are ``name``, the shifts over σ; ``name:data``, the log of the λ_k in
    share_k = 1 / (1 + λ_k σ²); ``name:sd``, the log of σ; and ``name:centre``. So a long step in σ
    leaves the rest about right. The last two are held at their values unless they are free.
    ``centre_prior`` is the mean and the sd of a free centre's normal prior.
    """

    share_curvature: Array | float = 0.5
    """The bound's, in the log of a share."""
    floor = -inf
    """The centre is log(exp(floor) + exp(its parameter))."""
    least_sd = 0.0
    """A free σ's log prior falls by (least_sd / σ)²."""

    def __init__(
        self,
        name: str,
        free_sd: bool = True,
        centre_prior: tuple[float, float] | None = None,
        damping: float = DAMPING,
    ) -> None:
        self._names = [name, f"{name}:data", f"{name}:sd", f"{name}:centre"]
        self._free_sd, self._centre_prior, self._damping = free_sd, centre_prior, damping

    def values(self, shift: Array, curvature: Array, sd: float, centre: float = 0) -> State:
        """Its parameters, for effects in which the data have this curvature."""
        data = np.log(np.maximum(curvature, 1e-3))
        parts = shift / sd, data, np.array(log(sd)), np.array(centre)
        return dict(zip(self._names, parts, strict=True))

    def place(self, values: State, gradient: State) -> None:
        self._standard, data, log_sd, centre = (values[name] for name in self._names)
        self.gradient = [gradient[name] for name in self._names]
        self.sd, self.centre = exp(log_sd), float(np.logaddexp(self.floor, float(centre)))
        self._slope = exp(float(centre) - self.centre)
        self._odds = np.exp(data) * self.sd**2
        self.shift, self.share = self.sd * self._standard, 1 / (1 + self._odds)
        self.lean = self._odds * self.share
        """1 − share."""
        self.mean, self.variance = self.shift + self.centre, self.share * self.sd**2

    def _log_prior(self) -> tuple[float, Array, float]:
        """The shifts' log prior, its gradient, and its derivative in log σ."""
        value = -0.5 * float(self._standard @ self._standard)
        return value, self._standard / -self.sd, -2 * value

    def finish(
        self, to_mean: Array, to_variance: Array, curvature: Array, to_share: Array | float = 0.0
    ) -> float:
        """Write the gradient, given the rest of the bound's. Return E log prior − E log q.

        ``curvature`` is the rest's in the means, with whatever lies below them left free.
        ``to_share`` is its derivative in the log of each share, other than through the variance.
        """
        to_standard, to_data, to_sd, to_centre = self.gradient
        value, pull, pull_on_sd = self._log_prior()
        value += 0.5 * total(self.lean - np.log1p(self._odds))
        scaled = to_variance * self.variance
        to_standard += self.sd * (to_mean + pull)
        to_data -= self.lean * (scaled + 0.5 * self.lean + to_share)
        wall = (self.least_sd / self.sd) ** 2
        if self._free_sd:
            value += SD_SHAPE * log(self.sd) - SD_RATE * self.sd - wall
            to_sd += 2 * (total(scaled + to_data) + wall) + pull_on_sd
            to_sd += SD_SHAPE - SD_RATE * self.sd
            to_sd += self._standard @ to_standard
        self.prior_weight = 1 / (1 + np.maximum(curvature, 0) * self.sd**2)
        self.data_weight = 1 - self.prior_weight
        self.sd_information = 2 * float(self.data_weight @ self.data_weight) + SD_SHAPE + 4 * wall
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
        on_standard, on_data, *scalars = (gradient[name] for name in self._names)
        on_sd, on_centre = float(scalars[0]), float(scalars[1]) / self._slope
        if pushed is not None:
            on_standard, on_centre = on_standard + self.sd * pushed, on_centre + total(pushed)
            on_sd += float(pushed @ self.shift)
        standard = self._damping * self.prior_weight * on_standard
        data = on_data / (self.lean**2 * self.share_curvature + np.abs(self.gradient[1]) + 1e-3)
        sd = centre = 0.0
        if self._free_sd:
            growth = (self.prior_weight - self.data_weight) * self._standard
            sd = on_sd + float(growth @ on_standard)
            sd *= DAMPING / (self.sd_information + abs(float(self.gradient[2])))
            standard += sd * growth
        if self._centre_prior:
            centre = on_centre - float(self.data_weight @ on_standard) / self.sd
            centre *= DAMPING / self._centre_information
            standard -= centre / self.sd * self.data_weight
        for name, part in zip(self._names, (standard, data, sd, centre / self._slope), strict=True):
            step[name][...] = part
        return self.sd * standard + sd * self.shift + centre


class GammaLevel(Level):
    """Positive x_k ~ Gamma with the shape σ⁻² and the mean exp(centre − tilt_k). q is log-normal.

    ``mean`` is log E x_k, and ``variance`` is that of log x_k.
    """

    tilt: Array | float = 0.0
    least_sd = 0.02
    """Near 0 the bound is otherwise almost flat in log σ, and the optimiser runs far down it."""

    def _log_prior(self) -> tuple[float, Array, float]:
        shape, x = self.sd**-2, (self.shift + self.tilt).astype(float)
        rise = np.expm1(x)
        value, self.pull = shape * total(x - rise), (-shape * rise).astype(self.shift.dtype)
        stirling, to_stirling = _stirling(shape)
        return value + len(x) * stirling, self.pull, -2 * (value + len(x) * to_stirling)

    @property
    def log_moments(self) -> Array:
        """(2, n): the mean and the standard deviation of log x_k."""
        return np.array([self.mean - self.variance / 2, np.sqrt(self.variance)], dtype=float)


def _stirling(shape: float) -> tuple[float, float]:
    """Stirling's formula for log Γ(shape), less the truth, and its derivative in log shape."""
    if shape > 1000:  # The difference would be all rounding, which an optimiser takes for a gain.
        return -1 / (12 * shape), 1 / (12 * shape)
    value = (shape - 0.5) * log(shape) - shape + 0.5 * log(2 * pi) - lgamma(shape)
    return value, shape * (log(shape) - float(digamma(shape))) - 0.5
