"""Passes over the cells: the actor-times that have a tie. ``cells.py`` describes their arrays."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef extern from "prefetch.h" nogil:
    void dn_prefetch(const void *address)

cdef enum:
    AHEAD = 24


cdef class CellGraph:
    """The ties between cells, and the passes that need them."""

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] partners, first, time
    cdef const float[::1] weights
    cdef const double[::1] volume
    cdef Py_ssize_t n_times

    def __init__(self, starts, partners, weights, first, time, volume, n_times):
        self.starts, self.partners, self.weights = starts, partners, weights
        self.first, self.time, self.volume, self.n_times = first, time, volume, n_times

    cdef inline void look_ahead(self, const void *values, int64_t k) noexcept nogil:
        """Ask the cache for the four-byte value of a partner that is soon to come."""
        if k + AHEAD < self.partners.shape[0]:
            dn_prefetch(<const int32_t *> values + self.partners[k + AHEAD])

    def tally(self, const int32_t[::1] labels, Py_ssize_t count):
        """The weight ``between`` (G, G) communities, from both ends; and for each snapshot and
        community (T, G), the weight ``inside``, the ``volume`` and the number of ``cells``."""
        out = np.zeros((count, count)), *np.zeros((3, self.n_times, count))
        cdef double[:, ::1] between = out[0], inside = out[1], volume = out[2], cells = out[3]
        cdef Py_ssize_t c, g, t
        cdef int64_t k
        cdef double before
        cdef double *row
        with nogil:
            for c in range(labels.shape[0]):
                g, t = labels[c], self.time[c]
                row = &between[g, 0]
                before = row[g]
                for k in range(self.starts[c], self.starts[c + 1]):
                    self.look_ahead(&labels[0], k)
                    row[labels[self.partners[k]]] += self.weights[k]
                inside[t, g] += (row[g] - before) / 2
                volume[t, g] += self.volume[c]
                cells[t, g] += 1
        return out

    def ties_to(self, const int32_t[::1] labels, Py_ssize_t count):
        """(cells, G): the weight of each cell's ties to each community."""
        out = np.zeros((labels.shape[0], count))
        cdef double[:, ::1] table = out
        cdef Py_ssize_t c
        cdef int64_t k
        with nogil:
            for c in range(labels.shape[0]):
                for k in range(self.starts[c], self.starts[c + 1]):
                    table[c, labels[self.partners[k]]] += self.weights[k]
        return out

    def sum_up(self, const int32_t[::1] labels, const double[:, ::1] table):
        """What ``tally`` gives, from the table of ``ties_to``."""
        cdef Py_ssize_t c, g, h, t, count = table.shape[1]
        out = np.zeros((count, count)), *np.zeros((3, self.n_times, count))
        cdef double[:, ::1] between = out[0], inside = out[1], volume = out[2], cells = out[3]
        with nogil:
            for c in range(labels.shape[0]):
                g, t = labels[c], self.time[c]
                for h in range(count):
                    between[g, h] += table[c, h] if table[c, h] > 1e-9 else 0
                inside[t, g] += table[c, g] / 2 if table[c, g] > 1e-9 else 0
                volume[t, g] += self.volume[c]
                cells[t, g] += 1
        return out

    def within(self, const int32_t[::1] labels):
        """``starts, partners, weights`` of the ties whose two ends have one label."""
        cdef Py_ssize_t c, size = self.partners.shape[0] + 1
        cdef int64_t k, used = 0
        out = np.zeros(len(labels) + 1, np.int64), np.empty(size, np.int32), np.empty(size, "f4")
        cdef int64_t[::1] starts = out[0]
        cdef int32_t[::1] partners = out[1]
        cdef float[::1] weights = out[2]
        with nogil:
            for c in range(labels.shape[0]):
                for k in range(self.starts[c], self.starts[c + 1]):
                    self.look_ahead(&labels[0], k)
                    partners[used], weights[used] = self.partners[k], self.weights[k]
                    used += labels[self.partners[k]] == labels[c]
                starts[c + 1] = used
        return out[0], out[1][:used], out[2][:used]

    def weight_between(self, const int32_t[::1] first, const int32_t[::1] second):
        """The weight of the ties between each of these pairs of cells."""
        out = np.zeros(first.shape[0])
        cdef double[::1] found = out
        cdef Py_ssize_t pair
        cdef int64_t k
        with nogil:
            for pair in range(first.shape[0]):
                for k in range(self.starts[first[pair]], self.starts[first[pair] + 1]):
                    if self.partners[k] == second[pair]:
                        found[pair] += self.weights[k]
        return out

    def spread(self, const float[::1] values):
        """For each cell, the weighted sum of its partners' values."""
        out = np.empty(values.shape[0], dtype=np.float32)
        cdef float[::1] sums = out
        cdef Py_ssize_t c
        cdef int64_t k
        cdef float total
        with nogil:
            for c in range(values.shape[0]):
                total = 0
                for k in range(self.starts[c], self.starts[c + 1]):
                    self.look_ahead(&values[0], k)
                    total += self.weights[k] * values[self.partners[k]]
                sums[c] = total
        return out


cdef class Sweeper:
    """Gives one actor at a time its best path of labels, with all other actors' held.

    A cell c of snapshot t, with ties of weight w[h] to each community h, has in community g

        log-likelihood = Σ_h w[h] log_rates[g, h] − volume[c] Σ_h rates[g, h] volumes[t, h].

    If the two tables are (1, G), they hold the excess of the diagonal over all other entries.
    It is multiplied by the actor's ``trust``, and ``barred`` (T, G) is taken off. ``labels`` and
    ``volumes`` are written, and so is ``ties``: the table of ``ties_to``, or None to count afresh.
    ``Moves.chain`` gives the prior of the paths.
    """

    cdef CellGraph graph
    cdef int32_t[::1] labels, slot, met, candidates
    cdef double[:, ::1] volumes, table, load, ties
    cdef const double[:, ::1] log_rates, rates, barred, event_logs
    cdef const double[::1] log_shares, trust
    cdef const int32_t[:, ::1] event_pairs
    cdef const int64_t[::1] event_starts
    cdef double[::1] tally
    cdef int32_t[:, ::1] origin
    cdef double log_stay, log_move
    cdef bint planted, tabled

    def __init__(self, graph, labels, volumes, ties, log_rates, rates, trust, barred, chain):
        count = volumes.shape[1]
        self.graph, self.labels, self.volumes, self.barred = graph, labels, volumes, barred
        self.log_rates, self.rates, self.planted = log_rates, rates, len(rates) == 1
        self.trust, self.ties, self.tabled = trust, ties, ties is not None
        if not self.planted:
            self.load = volumes @ rates
        self.log_shares, self.log_stay, self.log_move = chain[:3]
        self.event_starts, self.event_pairs, self.event_logs = chain[3:]
        self.slot = np.full(count, -1, dtype=np.int32)
        self.met, self.candidates = np.empty((2, count + 1), dtype=np.int32)
        self.tally = np.zeros(count)
        self.table = np.empty((len(volumes), count))
        self.origin = np.empty((len(volumes), count), dtype=np.int32)

    cdef inline Py_ssize_t nominate(
        self, Py_ssize_t g, Py_ssize_t used, Py_ssize_t rows
    ) noexcept nogil:
        """Make g a candidate, with a column of zeros in the table. Returns their new number."""
        cdef Py_ssize_t row
        if self.slot[g] >= 0:
            return used
        self.slot[g], self.candidates[used] = used, g
        for row in range(rows):
            self.table[row, used] = 0
        return used + 1

    cdef Py_ssize_t emissions(self, Py_ssize_t actor, Py_ssize_t used) noexcept nogil:
        """Fill ``table`` (cells, candidates) for one actor, with the first ``used`` candidates as
        they stand and those that its ties suggest. Returns their number."""
        cdef Py_ssize_t begin = self.graph.first[actor], end = self.graph.first[actor + 1]
        cdef Py_ssize_t c, g, h, s, t, own, found, rows = end - begin
        cdef int64_t k
        cdef double volume, weight
        cdef double *row
        cdef double *tally = &self.tally[0]
        cdef int32_t *met = &self.met[0]
        cdef const double *logs
        cdef const int32_t *labels = &self.labels[0]
        if self.planted:
            for c in range(begin, end):
                used = self.nominate(labels[c], used, rows)
        else:
            for g in range(self.slot.shape[0]):
                used = self.nominate(g, used, rows)
        for c in range(begin, end):
            row, found = &self.table[c - begin, 0], 0
            if self.tabled:
                for h in range(self.ties.shape[1]):
                    met[found], tally[h] = h, self.ties[c, h] if self.ties[c, h] > 1e-9 else 0
                    found += tally[h] > 0
            else:
                for k in range(self.graph.starts[c], self.graph.starts[c + 1]):
                    self.graph.look_ahead(labels, k)
                    h = labels[self.graph.partners[k]]
                    met[found] = h
                    found += tally[h] == 0
                    tally[h] += self.graph.weights[k]
            for s in range(found):
                h = met[s]
                weight, tally[h] = tally[h], 0
                if self.planted:
                    used = self.nominate(h, used, rows)
                    row[self.slot[h]] = weight * self.log_rates[0, h]
                else:
                    logs = &self.log_rates[h, 0]
                    for g in range(used):
                        row[g] += weight * logs[g]
        for c in range(begin, end):
            row, t, own = &self.table[c - begin, 0], self.graph.time[c], labels[c]
            volume = self.graph.volume[c]
            for s in range(used):
                g = self.candidates[s]
                if self.planted:
                    weight = self.rates[0, g] * (self.volumes[t, g] + volume * (0.5 - (g == own)))
                else:
                    weight = self.load[t, g] - volume * (self.rates[own, g] - self.rates[g, g] / 2)
                row[s] = (row[s] - volume * weight) * self.trust[actor] - self.barred[t, g]
        return used

    cdef Py_ssize_t viterbi(self, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t used) noexcept nogil:
        """Turn ``table`` into the best paths' weights, with ``origin``. Returns the last slot."""
        cdef Py_ssize_t row, s, e, g, h, lead = 0
        cdef double moving
        cdef double *before
        cdef double *best = &self.tally[0]
        for s in range(used):
            self.table[0, s] += self.log_shares[self.candidates[s]]
        for row in range(end - begin):
            before, lead = &self.table[row, 0], 0
            for s in range(used):
                if before[s] > before[lead]:
                    lead = s
            if begin + row + 1 == end:
                break
            for s in range(used):
                best[s], self.origin[row + 1, s] = before[s] + self.log_stay, s
            for e in range(self.events_after(begin + row), self.events_after(begin + row + 1)):
                g = self.slot[self.event_pairs[e, 0]]
                if g >= 0:
                    best[g] += self.event_logs[e, 0]
            for s in range(used):
                moving = before[lead] + self.log_move + self.log_shares[self.candidates[s]]
                if moving > best[s] and s != lead:
                    best[s], self.origin[row + 1, s] = moving, lead
            for e in range(self.events_after(begin + row), self.events_after(begin + row + 1)):
                g, h = self.slot[self.event_pairs[e, 0]], self.slot[self.event_pairs[e, 1]]
                if g >= 0 and h >= 0 and before[g] + self.event_logs[e, 1] > best[h]:
                    best[h], self.origin[row + 1, h] = before[g] + self.event_logs[e, 1], g
            for s in range(used):
                self.table[row + 1, s] += best[s]
                best[s] = 0
        return lead

    cdef inline Py_ssize_t events_after(self, Py_ssize_t c) noexcept nogil:
        """The first event that is later than cell c."""
        return self.event_starts[self.graph.time[c] + 1]

    cdef void relabel(self, Py_ssize_t c, Py_ssize_t new) noexcept nogil:
        cdef Py_ssize_t g, t = self.graph.time[c], old = self.labels[c]
        cdef double volume = self.graph.volume[c]
        cdef int64_t k
        self.labels[c] = new
        if self.tabled:
            for k in range(self.graph.starts[c], self.graph.starts[c + 1]):
                self.ties[self.graph.partners[k], old] -= self.graph.weights[k]
                self.ties[self.graph.partners[k], new] += self.graph.weights[k]
        self.volumes[t, old] -= volume
        self.volumes[t, new] += volume
        if not self.planted:
            for g in range(self.load.shape[1]):
                self.load[t, g] += volume * (self.rates[new, g] - self.rates[old, g])

    cdef inline void dismiss(self, Py_ssize_t used) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(used):
            self.slot[self.candidates[s]] = -1

    def sweep(self, uint8_t[::1] due, Py_ssize_t fixed_until):
        """Visit each actor that has a cell marked in ``due`` (cells,), and mark the partners of
        the cells that change. Snapshots before ``fixed_until`` keep their labels. Returns the
        number of cells that changed."""
        cdef Py_ssize_t actor, begin, end, c, s, used, wanted, changed = 0
        cdef int64_t k
        with nogil:
            for actor in range(self.graph.first.shape[0] - 1):
                begin, end, wanted = self.graph.first[actor], self.graph.first[actor + 1], 0
                for c in range(begin, end):
                    wanted, due[c] = wanted | due[c], 0
                if not wanted:
                    continue
                used = self.emissions(actor, 0)
                for c in range(begin, end):
                    if self.graph.time[c] < fixed_until:
                        for s in range(used):
                            self.table[c - begin, s] = -INFINITY
                        self.table[c - begin, self.slot[self.labels[c]]] = 0
                s = self.viterbi(begin, end, used)
                for c in range(end - 1, begin - 1, -1):
                    if self.candidates[s] != self.labels[c]:
                        self.relabel(c, self.candidates[s])
                        changed += 1
                        for k in range(self.graph.starts[c], self.graph.starts[c + 1]):
                            due[self.graph.partners[k]] = 1
                    s = self.origin[c - begin, s]
                self.dismiss(used)
        return changed

    def evidence(self, Py_ssize_t width, const int32_t[::1] spare):
        """Each actor's ``width`` likeliest communities (actors, width), filled up from ``spare``,
        and the log-likelihood of each of its cells in them (cells, width)."""
        cdef Py_ssize_t n = self.graph.first.shape[0] - 1, actor, begin, end, c, s, k, top, used
        out = np.empty((n, width), np.int32), np.empty((self.labels.shape[0], width), np.float32)
        cdef int32_t[:, ::1] support = out[0]
        cdef float[:, ::1] logs = out[1]
        cdef double[::1] merit = np.empty(self.slot.shape[0])
        cdef double total
        with nogil:
            for actor in range(n):
                begin, end = self.graph.first[actor], self.graph.first[actor + 1]
                used = 0
                for k in range(width):
                    used = self.nominate(spare[k] if self.planted else k, used, end - begin)
                used = self.emissions(actor, used)
                # A candidate's merit is its lead over the present labels, in its best run of cells.
                for s in range(used):
                    merit[s], total = -INFINITY, 0
                    for c in range(begin, end):
                        total = max(total, 0) + self.table[c - begin, s]
                        total -= self.table[c - begin, self.slot[self.labels[c]]]
                        merit[s] = max(merit[s], total)
                    merit[s] += self.log_shares[self.candidates[s]]
                for c in range(begin, end):
                    s = self.slot[self.labels[c]]
                    merit[s] = max(merit[s], 1e6) + 1
                for k in range(width):
                    top = 0
                    for s in range(used):
                        if merit[s] > merit[top]:
                            top = s
                    if width == self.slot.shape[0]:
                        top = self.slot[k]
                    support[actor, k], merit[top] = self.candidates[top], -INFINITY
                    for c in range(begin, end):
                        logs[c, k] = self.table[c - begin, top]
                self.dismiss(used)
        return out


def smooth(
    const float[:, :, ::1] log_emissions,
    const int32_t[:, ::1] support,
    const double[::1] initial,
    const double[:, ::1] transitions,
):
    """Forward-backward on each actor's own K communities: the probabilities (T, n, K)."""
    cdef Py_ssize_t n_times = log_emissions.shape[0], width = support.shape[1], i, t, a, b
    # In the place of the emissions, each of whose rows has a largest entry of 0.
    out = np.exp(log_emissions)
    cdef float[:, :, ::1] found = out
    cdef double[:, ::1] forward = np.empty((n_times, width)), step = np.empty((width, width))
    cdef double[::1] backward = np.empty(width), ahead = np.empty(width)
    cdef double total
    with nogil:
        for i in range(support.shape[0]):
            for a in range(width):
                for b in range(width):
                    step[a, b] = transitions[support[i, a], support[i, b]]
            for t in range(n_times):
                for b in range(width):
                    ahead[b] = 0 if t else initial[support[i, b]]
                for a in range(width if t else 0):
                    for b in range(width):
                        ahead[b] += forward[t - 1, a] * step[a, b]
                total = 0
                for b in range(width):
                    ahead[b] *= found[t, i, b]
                    total += ahead[b]
                for b in range(width):
                    forward[t, b], backward[b] = ahead[b] / total, 1
            for t in range(n_times - 1, -1, -1):
                total = 0
                for b in range(width):
                    total += forward[t, b] * backward[b]
                for b in range(width):
                    ahead[b] = found[t, i, b] * backward[b] / total
                    found[t, i, b] = forward[t, b] * backward[b] / total
                total = 0
                for a in range(width):
                    backward[a] = 0
                    for b in range(width):
                        backward[a] += step[a, b] * ahead[b]
                    total += backward[a]
                for a in range(width):
                    backward[a] /= total
    return out
