"""Exact random variates on NumPy's bit generators, and generator states as arrays."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, NAN, exp, fmax, hypot, log, log1p, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_standard_exponential,
    random_standard_gamma,
    random_standard_normal,
)


cdef bitgen_t* bitgen_of(object generator) except NULL:
    """The C side of a `Generator`, valid for as long as the caller keeps the generator."""
    return <bitgen_t*>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")


cdef double tail_excess(bitgen_t* rng, double a, double width) noexcept nogil:
    """Z − a, for a standard normal Z cut to (a, a + width) with a ≥ 0 (Robert 1995)."""
    cdef double x, gap = 2 / (a + hypot(a, 2)), rate = a + gap
    if rate * width < 1:
        while True:
            x = width * rng.next_double(rng.state)
            if random_standard_exponential(rng) >= x * (a + x / 2):
                return x
    while True:
        x = random_standard_exponential(rng) / rate
        if x < width and 2 * random_standard_exponential(rng) >= (x - gap) * (x - gap):
            return x


cdef double truncated_normal(
    bitgen_t* rng, double mean, double sd, double lower, double upper
) noexcept nogil:
    """N(mean, sd²) cut to (lower, upper), which may be infinite. NaN if there is no such law.

    In a tail the draw is measured from the bound, so it keeps its digits however far out.
    """
    cdef double z, a = (lower - mean) / sd, b = (upper - mean) / sd, width = (upper - lower) / sd
    if not (sd > 0 and width > 0 and a < INFINITY and b > -INFINITY):
        return NAN
    if a >= 0:
        return lower + sd * tail_excess(rng, a, width)
    if b <= 0:
        return upper - sd * tail_excess(rng, -b, width)
    if width < 2:
        while True:
            z = a + width * rng.next_double(rng.state)
            if 2 * random_standard_exponential(rng) >= z * z:
                return mean + sd * z
    while True:
        z = random_standard_normal(rng)
        if a < z < b:
            return mean + sd * z


cdef void dirichlet(
    bitgen_t* rng, Py_ssize_t size, const double* concentrations, double* out
) noexcept nogil:
    """A Dirichlet draw; `out` may be `concentrations`. No share is under 1e-100.

    The gammas are drawn as logs, since those of small concentrations would all underflow.
    """
    cdef Py_ssize_t k
    cdef double shape, top = -INFINITY, total = 0
    for k in range(size):
        shape = concentrations[k]
        if shape > 1:
            out[k] = log(random_standard_gamma(rng, shape))
        else:
            out[k] = log(random_standard_gamma(rng, shape + 1))
            out[k] -= random_standard_exponential(rng) / shape
        top = fmax(top, out[k])
    for k in range(size):
        out[k] = exp(out[k] - top)
        total += out[k]
    for k in range(size):
        out[k] = fmax(out[k] / total, 1e-100)


cdef double versine(bitgen_t* rng, Py_ssize_t p, double kappa) noexcept nogil:
    """1 − cos of the angle from a von Mises-Fisher draw to its mean direction (Wood 1994)."""
    cdef double m = p - 1, b = m / (2 * kappa + hypot(2 * kappa, m))
    cdef double gap = 2 * b / (1 + b), x0 = 1 - gap, first, second, v, log_ratio
    while True:
        first = b * random_standard_gamma(rng, m / 2)
        second = random_standard_gamma(rng, m / 2)
        v = 2 * first / (first + second)
        log_ratio = kappa * (gap - v) + m * log1p(x0 * (v - gap) / (gap * (1 + x0)))
        if not log_ratio < -random_standard_exponential(rng):
            return v


cdef void von_mises_fisher(
    bitgen_t* rng, Py_ssize_t p, const double* natural, double* out
) noexcept nogil:
    """A unit vector with density ∝ exp(natural'u); ±1 if p = 1. `out` must not be `natural`."""
    cdef Py_ssize_t k
    cdef double kappa = 0, along = 0, length = 0, v
    if p == 1:
        out[0] = 1 if rng.next_double(rng.state) * (1 + exp(-2 * natural[0])) < 1 else -1
        return
    for k in range(p):
        out[k] = random_standard_normal(rng)
        kappa += natural[k] * natural[k]
        along += natural[k] * out[k]
    for k in range(p):
        if kappa > 0:
            out[k] -= along / kappa * natural[k]
        length += out[k] * out[k]
    kappa = sqrt(kappa)
    v = versine(rng, p, kappa) if kappa > 0 else 1
    length = sqrt(v * (2 - v) / length)
    for k in range(p):
        out[k] = length * out[k] + ((1 - v) * natural[k] / kappa if kappa > 0 else 0)


def save_generator(generator):
    """The state of a PCG64 `Generator`, as six uint64."""
    state = generator.bit_generator.state
    words = [*divmod(state["state"]["state"], 2**64), *divmod(state["state"]["inc"], 2**64)]
    return np.array([*words, state["has_uint32"], state["uinteger"]], dtype=np.uint64)


def restore_generator(generator, saved):
    """Put `generator` back where `save_generator` found it. Its `bitgen_t*` stays valid."""
    high, low, step_high, step_low, has_uint32, uinteger = map(int, saved)
    generator.bit_generator.state = generator.bit_generator.state | {
        "state": {"state": high << 64 | low, "inc": step_high << 64 | step_low},
        "has_uint32": has_uint32,
        "uinteger": uinteger,
    }


def draw_truncated_normal(
    generator, double mean, double sd, double lower, double upper, Py_ssize_t size
):
    """`size` draws of N(mean, sd²) cut to (lower, upper)."""
    cdef bitgen_t* rng = bitgen_of(generator)
    cdef double[::1] out = np.empty(size)
    cdef Py_ssize_t k
    with generator.bit_generator.lock, nogil:
        for k in range(size):
            out[k] = truncated_normal(rng, mean, sd, lower, upper)
    return np.asarray(out)


def draw_dirichlet(generator, const double[::1] concentrations, Py_ssize_t size):
    """`size` Dirichlet draws, one to a row."""
    cdef bitgen_t* rng = bitgen_of(generator)
    cdef double[:, ::1] out = np.empty((size, concentrations.shape[0]))
    cdef Py_ssize_t k
    with generator.bit_generator.lock, nogil:
        for k in range(size):
            dirichlet(rng, out.shape[1], &concentrations[0], &out[k, 0])
    return np.asarray(out)


def draw_von_mises_fisher(generator, const double[::1] natural, Py_ssize_t size):
    """`size` unit vectors with density ∝ exp(natural'u), one to a row."""
    cdef bitgen_t* rng = bitgen_of(generator)
    cdef double[:, ::1] out = np.empty((size, natural.shape[0]))
    cdef Py_ssize_t k
    with generator.bit_generator.lock, nogil:
        for k in range(size):
            von_mises_fisher(rng, out.shape[1], &natural[0], &out[k, 0])
    return np.asarray(out)
