"""Build and contract graphs, and move and merge their nodes.

A graph is symmetric and in compressed rows: the partners of node ``v`` are
``partners[starts[v]:starts[v + 1]]``, with ``weights`` beside them.
"""

import numpy as np

from libc.math cimport lgamma, log
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef extern from "prefetch.h" nogil:
    void dn_prefetch(const void *address)


def link(
    const int32_t[::1] first, const int32_t[::1] second, const float[::1] values, Py_ssize_t size
):
    """The symmetric graph of these ties among ``size`` nodes: ``starts, partners, weights``."""
    cdef Py_ssize_t k, count = first.shape[0]
    cdef int64_t at
    ends = np.zeros(size + 2, dtype=np.int64)
    out = np.empty(2 * count, dtype=np.int32), np.empty(2 * count, dtype=np.float32)
    cdef int64_t[::1] cursor = ends
    cdef int32_t[::1] partners = out[0]
    cdef float[::1] weights = out[1]
    with nogil:
        for k in range(count):
            cursor[first[k] + 2] += 1
            cursor[second[k] + 2] += 1
        for k in range(size):
            cursor[k + 2] += cursor[k + 1]
        for k in range(count):
            at = cursor[first[k] + 1]
            partners[at], weights[at], cursor[first[k] + 1] = second[k], values[k], at + 1
            at = cursor[second[k] + 1]
            partners[at], weights[at], cursor[second[k] + 1] = first[k], values[k], at + 1
    return ends[:size + 1], *out


def contract(
    const int64_t[::1] starts,
    const int32_t[::1] partners,
    const float[::1] weights,
    const int32_t[::1] groups,
    Py_ssize_t size,
):
    """The graph between ``size`` groups of nodes, and the weight inside each group.

    Returns ``starts, partners, weights, inside``. A tie inside a group counts once.
    """
    cdef Py_ssize_t n = groups.shape[0], room = min(partners.shape[0], size * size)
    cdef Py_ssize_t g, h, v, k, used, filled = 0
    out = (
        np.zeros(size + 1, dtype=np.int64),
        np.empty(room, dtype=np.int32),
        np.empty(room, dtype=np.float32),
        np.zeros(size),
    )
    cdef int64_t[::1] new_starts = out[0]
    cdef int32_t[::1] new_partners = out[1]
    cdef float[::1] new_weights = out[2]
    cdef double[::1] inside = out[3], tally = np.zeros(size)
    cdef int32_t[::1] head = np.full(size, -1, dtype=np.int32), following = np.empty(n, np.int32)
    cdef int32_t[::1] met = np.empty(size + 1, dtype=np.int32)
    with nogil:
        for v in range(n - 1, -1, -1):
            following[v], head[groups[v]] = head[groups[v]], v
        for g in range(size):
            v, used = head[g], 0
            while v >= 0:
                if following[v] >= 0:
                    dn_prefetch(&partners[0] + starts[following[v]])
                    dn_prefetch(&weights[0] + starts[following[v]])
                for k in range(starts[v], starts[v + 1]):
                    h = groups[partners[k]]
                    met[used] = h
                    used += tally[h] == 0
                    tally[h] += weights[k]
                v = following[v]
            for k in range(used):
                h = met[k]
                if h == g:
                    inside[g] = tally[h] / 2
                else:
                    new_partners[filled], new_weights[filled] = h, tally[h]
                    filled += 1
                tally[h] = 0
            new_starts[g + 1] = filled
    return out[0], out[1][:filled], out[2][:filled], out[3]


def grow(const int64_t[::1] starts, const int32_t[::1] partners, const int32_t[::1] seeds):
    """For each node, the position in ``seeds`` of the one that reaches it first, or −1."""
    out = np.full(starts.shape[0] - 1, -1, dtype=np.int32)
    cdef int32_t[::1] labels = out, queue = np.empty_like(out)
    cdef Py_ssize_t v, k, front = 0, back = seeds.shape[0]
    with nogil:
        for k in range(back):
            queue[k], labels[seeds[k]] = seeds[k], k
        while front < back < labels.shape[0]:
            v, front = queue[front], front + 1
            for k in range(starts[v], starts[v + 1]):
                if labels[partners[k]] < 0:
                    labels[partners[k]], queue[back], back = labels[v], partners[k], back + 1
    return out


def row_sums(const int64_t[::1] starts, const float[::1] weights):
    """Each node's degree."""
    out = np.zeros(starts.shape[0] - 1)
    cdef double[::1] sums = out
    cdef Py_ssize_t v, k
    with nogil:
        for v in range(sums.shape[0]):
            for k in range(starts[v], starts[v + 1]):
                sums[v] += weights[k]
    return out


def add_rows(const float[:, ::1] rows, const int32_t[::1] groups, Py_ssize_t size):
    """The sum of each group's rows, as float32."""
    out = np.zeros((size, rows.shape[1]))
    cdef double[:, ::1] sums = out
    cdef Py_ssize_t v, t
    with nogil:
        for v in range(rows.shape[0]):
            for t in range(rows.shape[1]):
                sums[groups[v], t] += rows[v, t]
    return out.astype(np.float32)


cdef inline double overlap(const float *own, const double *total, Py_ssize_t count) noexcept nogil:
    cdef double found = 0
    cdef Py_ssize_t t
    for t in range(count):
        found += own[t] * total[t]
    return found


cdef inline double joining(double members, double size) noexcept nogil:
    """log[(members + size)! / members!]: the label prior's pull towards a large community."""
    if size == 1:
        return log(members + 1)
    return lgamma(members + size + 1) - lgamma(members + 1)


cdef struct Group:
    double members, ties, expected, degrees, worth


cdef class Climber:
    """Moves single nodes of a ``Graph`` to the community that gains most. Node v gains in c

        ties(v, c) − resolution Σ_t volumes[v, t] volume[c, t] + prior · joining(c, v),

    and pays ``founding`` for a community of its own, which under a prior takes two actors. With
    the odds ``by_size``, the change in ``BySize.gain``, times φ, replaces the first two terms.
    ``labels`` (n,), under n, is written.
    """

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] partners
    cdef const float[::1] weights
    cdef const float[:, ::1] volumes
    cdef const double[::1] sizes, degrees, inside
    cdef int32_t[::1] labels
    cdef double[:, ::1] totals, table
    cdef Group *groups
    cdef double resolution, prior, founding, excess, outside, density, log_outside, log_absent

    def __init__(self, graph, labels, resolution=0, prior=0, founding=0, by_size=None):
        self.starts, self.partners, self.weights = graph.starts, graph.partners, graph.weights
        self.volumes, self.sizes, self.labels = graph.volumes, graph.sizes, labels
        self.degrees, self.inside = graph.degrees, graph.inside
        self.resolution, self.prior, self.founding = resolution, prior, founding
        self.totals, self.table = np.zeros(graph.volumes.shape), np.zeros((len(labels), 5))
        self.groups = <Group *> &self.table[0, 0]
        if by_size:
            self.excess, self.outside = by_size.excess, by_size.outside
            self.density = by_size.model.density
            self.log_outside, self.log_absent = log(self.outside), log(1 + self.outside)

    cdef inline Group with_node(
        self, Py_ssize_t c, Py_ssize_t v, double ties, double sign
    ) noexcept nogil:
        """Community c with v, to which it has these ties; or without it, if the sign is −1."""
        cdef Group group = self.groups[c]
        cdef Py_ssize_t t, width = self.volumes.shape[1]
        cdef double odds, trials
        group.members += sign * self.sizes[v]
        if not self.excess:
            return group
        if not group.members:
            return Group(0, 0, 0, 0, 0)
        group.ties += sign * (ties + self.inside[v])
        group.degrees += sign * self.degrees[v]
        for t in range(width):
            group.expected += self.volumes[v, t] * (
                sign * self.totals[c, t] + 0.5 * self.volumes[v, t]
            )
        odds = self.outside + self.excess * (group.degrees + 1e-12) / (2 * group.expected + 1e-12)
        trials = group.expected / self.density
        group.worth = group.ties * (log(odds) - self.log_outside) + trials * self.log_absent
        group.worth -= max(trials, group.ties) * log(1 + odds)
        return group

    cdef inline void add(self, Py_ssize_t c, Py_ssize_t v, double ties, double sign) noexcept nogil:
        cdef Py_ssize_t t
        self.groups[c] = self.with_node(c, v, ties, sign)
        for t in range(self.volumes.shape[1]):
            self.totals[c, t] += sign * self.volumes[v, t]

    cdef inline double gain(
        self, Py_ssize_t c, Py_ssize_t v, double ties, double to_beat
    ) noexcept nogil:
        """Of v in c, or any value under ``to_beat`` if it is that."""
        cdef double found = 0
        if self.prior:
            found = self.prior * joining(self.groups[c].members, self.sizes[v])
        if self.excess:
            return found + self.with_node(c, v, ties, 1).worth - self.groups[c].worth
        found += ties
        if found > to_beat:
            found -= self.resolution * overlap(
                &self.volumes[v, 0], &self.totals[c, 0], self.volumes.shape[1]
            )
        return found

    def climb(self, const int32_t[::1] order, const int32_t[::1] fences, int passes):
        """Visit the nodes in ``order``, and again when a partner has left them, ``passes`` times
        n at most. A node only joins partners with its own value of ``fences``, if that is not
        None. Returns the number of moves. It is called once."""
        cdef Py_ssize_t n = self.labels.shape[0], moved = 0, visits = passes * n
        cdef Py_ssize_t v, u, c, k, old, best, used, spare = 0, front = 0, waiting = n
        cdef double gain, most, ties
        cdef bint fenced = fences is not None
        cdef const int64_t *starts = &self.starts[0]
        cdef const int32_t *partners = &self.partners[0]
        cdef const float *weights = &self.weights[0]
        cdef int32_t *labels = &self.labels[0]
        cdef float[::1] tally = np.zeros(n, dtype=np.float32)
        cdef int32_t[::1] queue = np.array(order), met = np.empty(n + 1, dtype=np.int32)
        cdef int32_t[::1] unused = np.empty(n + 1, dtype=np.int32)
        cdef uint8_t[::1] queued = np.ones(n, dtype=np.uint8)
        with nogil:
            for v in range(n):
                ties = 0
                for k in range(starts[v], starts[v + 1] if self.excess else 0):
                    ties += weights[k] * (partners[k] < v and labels[partners[k]] == labels[v])
                self.add(labels[v], v, ties, 1)
            for c in range(n):
                unused[spare] = c
                spare += self.groups[c].members == 0
            while waiting and visits:
                v, front = queue[front], front + 1 if front + 1 < n else 0
                waiting, visits, queued[v], old, used = waiting - 1, visits - 1, 0, labels[v], 0
                dn_prefetch(partners + starts[queue[front]])
                dn_prefetch(weights + starts[queue[front]])
                for k in range(starts[v], starts[v + 1]):
                    u = partners[k]
                    if not fenced or fences[u] == fences[v]:
                        c = labels[u]
                        met[used] = c
                        used += tally[c] == 0
                        tally[c] += weights[k]
                self.add(old, v, tally[old], -1)

                best = unused[spare - 1] if self.groups[old].members else old
                most = -1e300
                if not self.prior or self.sizes[v] > 1:
                    most = self.gain(best, v, 0, most) - self.founding
                if best != old and (gain := self.gain(old, v, tally[old], -1e300)) >= most:
                    best, most = old, gain
                most += 1e-7
                for k in range(used):
                    c = met[k]
                    if c != old and (gain := self.gain(c, v, tally[c], most)) > most:
                        best, most = c, gain
                spare -= best != old and self.groups[best].members == 0
                labels[v] = best
                self.add(best, v, tally[best], 1)
                for k in range(used):
                    tally[met[k]] = 0
                if best == old:
                    continue

                moved += 1
                if self.groups[old].members == 0:
                    unused[spare] = old
                    spare += 1
                if waiting < n - 1:
                    for k in range(starts[v], starts[v + 1]):
                        u = partners[k]
                        if not queued[u] and labels[u] != best:
                            if not fenced or fences[u] == fences[v]:
                                queue[(front + waiting) % n], queued[u] = u, 1
                                waiting += 1
        return moved


cdef inline double affinity(
    double ties, double expected, int64_t a, int64_t b, const double *pull
) noexcept nogil:
    """The resolution under which two communities, of a and b members, gain by merging."""
    return (ties + pull[a + b] - pull[a] - pull[b]) / (expected + 1e-12)


def agglomerate(
    double[:, ::1] ties, double[:, :, ::1] expected, int64_t[::1] sizes, const double[::1] pull
):
    """Merge the two communities of greatest affinity, again and again, until one is left.

    ``ties`` (G, G), ``expected`` (2, G, G) and ``sizes`` (G,) are overwritten. The affinity uses
    ``expected[0]``, and ``pull[k]`` is the label prior's reward for a community of k members.
    Returns (G − 1, 2): the community that is kept, which is the larger, and the one that joins it;
    and (G − 1, 4): their ties, ``expected[1]``, and their two sizes.
    """
    cdef Py_ssize_t count = sizes.shape[0], step, g, h, keep = -1, gone = -1
    cdef double value
    out = np.empty((count - 1, 2), dtype=np.int32), np.empty((count - 1, 4))
    cdef int32_t[:, ::1] pairs = out[0]
    cdef double[:, ::1] merged = out[1]
    # `best[g]` is at least g's greatest affinity, and is exact if `partner[g]` is not -1.
    cdef double[::1] best = np.full(count, np.inf)
    cdef int32_t[::1] partner = np.full(count, -1, dtype=np.int32)
    with nogil:
        for step in range(count - 1):
            while True:
                keep = 0
                for g in range(count):
                    if best[g] > best[keep]:
                        keep = g
                if partner[keep] >= 0:
                    break
                best[keep] = -0.5
                for h in range(count):
                    if h != keep and best[h] > -1:
                        value = affinity(
                            ties[keep, h], expected[0, keep, h], sizes[keep], sizes[h], &pull[0]
                        )
                        if value > best[keep] or partner[keep] < 0:
                            best[keep], partner[keep] = max(value, 0), h
            gone = partner[keep]
            if sizes[gone] > sizes[keep]:
                keep, gone = gone, keep
            pairs[step, 0], pairs[step, 1] = keep, gone
            merged[step, 0], merged[step, 1] = ties[keep, gone], expected[1, keep, gone]
            merged[step, 2], merged[step, 3] = sizes[keep], sizes[gone]
            sizes[keep] += sizes[gone]
            best[gone], best[keep], partner[keep] = -1, 1e300, -1
            for h in range(count):
                if h == keep or best[h] == -1:
                    continue
                ties[h, keep] = ties[keep, h] = ties[keep, h] + ties[gone, h]
                for g in range(2):
                    expected[g, keep, h] += expected[g, gone, h]
                    expected[g, h, keep] = expected[g, keep, h]
                value = affinity(
                    ties[keep, h], expected[0, keep, h], sizes[keep], sizes[h], &pull[0]
                )
                if value > best[h]:
                    best[h], partner[h] = value, keep
                elif partner[h] == keep or partner[h] == gone:
                    partner[h] = -1
    return out
