/* A block of actors lies in the lanes, and their partners come one by one, in batches. */
#include "abreast.h"
#include "pair_rows.h"
#include "prefetch.h"

#include "../../families/densities.h"

enum { OFFSET, RECEIVE, SEND, COORDINATES };
#define MAX_SUMS (COORDINATES + PAIR_MAX_DIM)

/* Vectors of dyads in both directions: first as the low two bits of their codes have them, from the
 * actor of the row to that of the lane, and then back. `cell` and `apart` find their values. */
typedef struct {
    vf eta[2 * BATCH], kappa[2 * BATCH];
    ptrdiff_t count, cell, apart;
} dyads;

/* A Plackett-Luce ranking is a race of exponential clocks. Given how long a partner was in the
 * race, its term is that of a Poisson process. */
INLINE term race(vf eta, vi named, vf exposure) {
    vf zero = v_set(0.0f), mean = exposure * v_exp(eta);
    term out = {v_keep(named, eta) - mean, zero, v_keep(named, v_set(1.0f)) - mean, mean, zero};
    return out;
}

INLINE void evaluate_in(const pair_snapshot *s, int family, int information, dyads *d,
                        double *totals) {
    ptrdiff_t count = d->count;
    vf value = v_set(0.0f), noise = value, zero = value;
    for (int side = 0; side <= s->directed; side++) EACH {
        vf eta = d->eta[side * count + u], kappa = d->kappa[side * count + u], y = zero;
        vi tie = v_less(zero, kappa), seen = v_less(zero, v_abs(kappa));
        if (family != PAIR_BINARY)
            y = v_load((side ? s->received : s->sent) + d->cell + u * d->apart);
        term t = family == PAIR_BINARY  ? bernoulli(eta, v_decay(eta), tie)
                 : family == PAIR_COUNT ? poisson(eta, tie, y)
                 : family == PAIR_RANK  ? race(eta, tie, y)
                                        : tobit(eta, tie, y, s->inverse_noise);
        value += v_keep(seen, t.value);
        noise += v_keep(seen, t.noise);
        d->eta[side * count + u] = v_keep(seen, information ? t.weight : t.score);
    }
    totals[0] += v_sum(value);
    if (family == PAIR_CONTINUOUS) totals[1] += v_sum(noise);
}

/* Turns each eta into its score, or its information. Adds to the totals, but for the information
 * of binary ties. */
static void evaluate(const pair_snapshot *s, int mode, dyads *d, double *totals) {
    int information = mode == PAIR_INFORMATION;
    if (s->family == PAIR_COUNT) evaluate_in(s, PAIR_COUNT, information, d, totals);
    else if (s->family == PAIR_RANK) evaluate_in(s, PAIR_RANK, information, d, totals);
    else if (s->family == PAIR_CONTINUOUS) evaluate_in(s, PAIR_CONTINUOUS, information, d, totals);
    else if (information) evaluate_in(s, PAIR_BINARY, 1, d, totals);
    else if (mode == PAIR_GRADIENT)
        for (ptrdiff_t k = 0; k < d->count << s->directed; k++)
            d->eta[k] = v_rough_residual(d->eta[k], d->kappa[k]);
    else totals[0] += bernoulli_each(d->eta, d->kappa, d->count << s->directed, 1);
}

static double row(const pair_snapshot *snapshot, ptrdiff_t i, const float *at) {
    const pair_snapshot copy = *snapshot, *s = &copy; /* which no store can overwrite */
    double totals[2] = {0, 0};
    BATCHES(0, (s->actors + LANES - 1) / LANES) {
        dyads d;
        d.count = count, d.cell = i * s->width + j * LANES, d.apart = LANES;
        EACH {
            ptrdiff_t k = (j + u) * LANES;
            vf square = v_set(s->blur);
            vi codes = v_load_bytes(s->codes + i * s->width + k);
            for (ptrdiff_t a = 0; a < s->dim; a++) {
                vf gap = at[a] - v_load(s->positions + a * s->width + k);
                square += gap * gap;
            }
            vf distance = v_quick_sqrt(square);
            d.eta[u] = v_load(s->offset + k) - distance * (v_load(s->receive + k) + s->send[i]);
            d.eta[count + u] = s->offset[i] - distance * (v_load(s->send + k) + s->receive[i]);
            d.kappa[u] = v_kappa(codes), d.kappa[count + u] = v_kappa(codes >> 2);
        }
        if (s->family == PAIR_BINARY)
            totals[0] += bernoulli_each(d.eta, d.kappa, count << s->directed, 0);
        else evaluate(snapshot, PAIR_VALUE, &d, totals);
    }
    return totals[0];
}

/* The block from i on, with a batch of later partners. `theirs` (sums, BATCH) is yet to be summed
 * over lanes. `rough` is for the gradient of directed binary ties alone. */
INLINE void block_in(const pair_snapshot *s, int dim, int rough, int mode, ptrdiff_t i, ptrdiff_t j,
                     ptrdiff_t count, float *sums, vf *__restrict theirs, double *totals) {
    vf distances[BATCH], inverses[BATCH], x[PAIR_MAX_DIM], own[MAX_SUMS], zero = v_set(0.0f);
    vf offset = v_load(s->offset + i), receive = v_load(s->receive + i), send = v_load(s->send + i);
    vi later = (int32_t)(j - i) - v_lane_numbers();
    dyads d;
    d.count = count, d.cell = j * s->width + i, d.apart = s->width;
    for (int a = 0; a < dim; a++) x[a] = v_load(s->positions + a * s->width + i);
    EACH {
        vf square = v_set(s->blur);
        vi codes = v_load_bytes(s->codes + d.cell + u * s->width) & MASK(later > 0);
        later += 1;
        for (int a = 0; a < dim; a++) {
            vf gap = x[a] - s->positions[a * s->width + j + u];
            square += gap * gap;
        }
        vf inverse = v_rough_rsqrt(square);
        if (!rough) inverse += 0.5f * inverse * (1.0f - square * inverse * inverse);
        inverses[u] = inverse, distances[u] = square * inverse;
        d.eta[u] = offset - distances[u] * (receive + s->send[j + u]);
        d.eta[count + u] = s->offset[j + u] - distances[u] * (send + s->receive[j + u]);
        d.kappa[u] = v_kappa(codes), d.kappa[count + u] = v_kappa(codes >> 2);
    }
    if (rough) EACH {
        d.eta[u] = v_rough_residual(d.eta[u], d.kappa[u]);
        d.eta[count + u] = v_rough_residual(d.eta[count + u], d.kappa[count + u]);
    }
    else evaluate(s, mode, &d, totals);
    if (!rough && !s->directed) EACH d.eta[count + u] = zero;
    for (int k = 0; k < COORDINATES + dim; k++) own[k] = zero;
    EACH {
        vf to = d.eta[u], from = d.eta[count + u], lever = -distances[u];
        vf to_slope = receive + s->send[j + u], from_slope = send + s->receive[j + u];
        if (mode == PAIR_INFORMATION) {
            vf trace = to * to_slope * to_slope + from * from_slope * from_slope;
            own[COORDINATES] += trace, theirs[COORDINATES * BATCH + u] += trace;
            lever *= lever;
        } else {
            vf pull = (to * to_slope + from * from_slope) * inverses[u];
            for (int a = 0; a < dim; a++) {
                vf gap = x[a] - s->positions[a * s->width + j + u];
                own[COORDINATES + a] -= pull * gap;
                theirs[(COORDINATES + a) * BATCH + u] += pull * gap;
            }
        }
        own[OFFSET] += to, theirs[OFFSET * BATCH + u] += from;
        own[RECEIVE] += to * lever, theirs[SEND * BATCH + u] += to * lever;
        own[SEND] += from * lever, theirs[RECEIVE * BATCH + u] += from * lever;
    }
    for (int k = 0; k < COORDINATES + dim; k++) v_add(sums + k * s->width + i, own[k]);
}

static void pass(const pair_snapshot *snapshot, int mode, float *sums, double *totals) {
    const pair_snapshot copy = *snapshot, *s = &copy;
    int dim = (int)s->dim, kinds = COORDINATES + dim;
    int rough = mode == PAIR_GRADIENT && s->family == PAIR_BINARY && s->directed;
    memset(sums, 0, kinds * s->width * sizeof *sums);
    totals[0] = totals[1] = 0;
    BATCHES(0, s->actors) {
        vf theirs[MAX_SUMS * BATCH];
        clear_sums(theirs, kinds, count);
        for (ptrdiff_t i = 0; i + 1 < j + count; i += LANES) {
            ptrdiff_t skip = i < j ? 0 : i + 1 - j, first = j + skip, left = count - skip;
            if (i % 64 == 0) EACH dn_prefetch(s->codes + (j + u) * s->width + i + 64);
            if (dim == 2 && rough)
                block_in(s, 2, 1, PAIR_GRADIENT, i, first, left, sums, theirs + skip, totals);
            else if (dim == 2 && mode != PAIR_INFORMATION)
                block_in(s, 2, 0, mode, i, first, left, sums, theirs + skip, totals);
            else block_in(s, dim, 0, mode, i, first, left, sums, theirs + skip, totals);
        }
        add_sums(sums + j, s->width, theirs, kinds, count);
    }
}

const pair_rows DN_EXPORT(pair_rows) = {row, pass};
