"""One pass of belief propagation over a graph in compressed rows."""

import numpy as np

from libc.math cimport exp, fabs
from libc.stdint cimport int32_t, int64_t


def propagate(
    graph,
    const int64_t[::1] reverse,
    const int64_t[::1] kinds,
    const double[:, ::1] boosts,
    const double[::1] per_expected,
    const double[::1] log_shares,
    double[:, ::1] beliefs,
    double[:, ::1] messages,
    double[:, ::1] totals,
):
    """Update each node in turn. Returns the (G,) mean weight inside each community, and the mean
    change of a node's beliefs.

    Entry k of the graph is a tie, of which ``reverse[k]`` is the other end's entry. It multiplies
    the odds that both ends are in g by ``1 + boosts[kinds[k], g]``. ``messages`` (entries, G) are
    the partners' beliefs without that tie, and ``totals`` (G, T) the communities' mean volumes.
    Both are written, and so is ``beliefs`` (nodes, G).
    """
    cdef const int64_t[::1] starts = graph.starts
    cdef const float[::1] weights = graph.weights
    cdef const float[:, ::1] volumes = graph.volumes
    cdef int32_t count = beliefs.shape[1], g
    cdef Py_ssize_t v, t, k
    cdef double total, joint, change = 0
    out = np.zeros(count)
    cdef double[::1] inside = out, odds = np.empty(count)
    cdef const double *boost
    cdef double *heard
    cdef double *told
    with nogil:
        for v in range(beliefs.shape[0]):
            total = -1e300
            for g in range(count):
                joint = 0
                for t in range(volumes.shape[1]):
                    joint += volumes[v, t] * (totals[g, t] - beliefs[v, g] * volumes[v, t])
                odds[g] = log_shares[g] - per_expected[g] * joint
                total = max(total, odds[g])
            for g in range(count):
                odds[g] = exp(max(odds[g] - total, -500))
            for k in range(starts[v], starts[v + 1]):
                boost, heard, total = &boosts[kinds[k], 0], &messages[k, 0], 0
                for g in range(count):
                    odds[g] *= 1 + boost[g] * heard[g]
                    total += odds[g]
                if total > 1e50 or k + 1 == starts[v + 1]:
                    for g in range(count):
                        odds[g] /= total
            for g in range(count):
                change += fabs(odds[g] - beliefs[v, g])
                for t in range(volumes.shape[1]):
                    totals[g, t] += (odds[g] - beliefs[v, g]) * volumes[v, t]
                beliefs[v, g] = odds[g]
            for k in range(starts[v], starts[v + 1]):
                boost, heard, told = &boosts[kinds[k], 0], &messages[k, 0], &messages[reverse[k], 0]
                total = 0
                for g in range(count):
                    told[g] = odds[g] / (1 + boost[g] * heard[g])
                    total += told[g]
                joint, total = weights[k] / 2, 1 / total
                for g in range(count):
                    inside[g] += joint * (1 + boost[g]) * heard[g] * told[g]
                    told[g] *= total
    return out, change / (2 * beliefs.shape[0])
