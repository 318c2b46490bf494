/* The actors of a tile lie in the lanes, and their partners come one by one. So nothing is summed
 * across lanes, and a partner's features are read once for the whole tile. */
#include "abreast.h"
#include "cavi_rows.h"
#include "prefetch.h"

#define MAX_FEATURES FEATURES(CAVI_MAX_DIM)

#include "normals.h"

#define VECTORS_OF_TILE(lane)                                                                   \
    for (ptrdiff_t i = at->first + (lane) / LANES * LANES; i < LEAST(at->first + TILE, at->n);  \
         i += LANES)

/* m = E[X_i'X_j] and q = E[(X_i'X_j)^2], or whatever is to multiply the partner's means and second
 * moments. The low two bits of a code are of the dyad that the lane's actor receives, the next two
 * of the one that it sends. `square` and `omega` hold both directions. */
typedef struct {
    vf m[BATCH], q[BATCH], square[2 * BATCH + 1], omega[2 * BATCH + 1];
    vi codes[BATCH];
} batch;

INLINE const float *features_of(const cavi_tile *at, int p, size_t j) {
    return at->features + j / TILE * FEATURES(p) * TILE + j % TILE;
}

/* If `earlier`, a partner inside the tile is seen only by the actors before it. */
INLINE void read_codes(const cavi_tile *at, ptrdiff_t i, ptrdiff_t j, int count, int earlier,
                       vi *codes) {
    const uint8_t *row = at->codes + j * at->width + i;
    for (int u = 0; u < count; u++, row += at->width) {
        dn_prefetch(row + BATCH * at->width);
        codes[u] = v_load_bytes(row);
    }
    ptrdiff_t last = earlier ? LEAST(j + count, at->first + TILE) : 0;
    for (ptrdiff_t k = j > at->first ? j : at->first; k < last; k++)
        codes[k - j] &= MASK(v_lane_numbers() < (int32_t)(k - i));
}

/* out[u] = the sum of own_k partner_uk over features `from` to `to`, for `count` neighbours. */
INLINE void products(const float *own, const float *partners, int from, int to, int count,
                     vf *out) {
    vf total[8];
    EACH total[u] = v_load(own + from * TILE) * partners[from * TILE + u];
    for (int k = from + 1; k < to; k++)
        EACH total[u] += v_load(own + k * TILE) * partners[k * TILE + u];
    EACH out[u] = total[u];
}

/* Both go through a batch `most` at a time, and so into the padding, whose features are 0. */
INLINE void multiply(const cavi_tile *at, int p, int most, const float *own, ptrdiff_t j, int count,
                     int second, batch *b) {
    for (int u = 0; u < count; u += most) {
        products(own, features_of(at, p, j + u), 0, p, most, b->m + u);
        if (second) products(own, features_of(at, p, j + u), p, FEATURES(p), most, b->q + u);
    }
}

INLINE void collect(const cavi_tile *at, int p, int most, ptrdiff_t j, int count, const batch *b,
                    vf *sum) {
    for (int u = 0; u < count; u += most) {
        accumulate(b->m + u, features_of(at, p, j + u), TILE, 0, p, most, sum);
        accumulate(b->q + u, features_of(at, p, j + u), TILE, p, FEATURES(p), most, sum);
    }
}

/* E[omega] = tanh(c/2) / (2c) for c^2 = E[eta^2]. Up to c = 16 it is a rational function of c^2,
 * with relative error under 4e-7, and two of those share a division. */
INLINE void expect_omega(batch *b, int count) {
    vf largest = b->square[count] = v_set(0.0f), far = v_set(256.0f);
    for (int k = 0; k < count; k += 2) {
        vf above[2], below[2];
        for (int u = 0; u < 2; u++) {
            vf x = v_min(far, b->square[k + u]);
            largest = v_max(largest, x);
            above[u] = 8.07852820e-3f + x * (4.61094425e-5f + x * 4.46414335e-8f);
            above[u] = 2.49999964e-1f + x * above[u];
            below[u] = 1.48846721e-3f + x * (3.72916219e-6f + x * 9.60601821e-10f);
            below[u] = 1.0f + x * (1.15647152e-1f + x * below[u]);
        }
        vf both = 1.0f / (below[0] * below[1]);
        b->omega[k] = above[0] * below[1] * both;
        b->omega[k + 1] = above[1] * below[0] * both;
    }
    if (v_lanes(~v_less(largest, far)))
        EACH b->omega[u] *= 16.0f / v_sqrt(v_max(b->square[u], far));
}

/* From m and q to the weights in h += (kappa - alpha omega) s E[X_j] and L += omega s^2 S_j, where
 * s is the receiver's. Partner u is actor j + u `step`. */
INLINE void weigh(const cavi_tile *at, ptrdiff_t i, ptrdiff_t j, int step, int count, batch *b) {
    vf s = v_load(at->scaling + i), s2 = v_load(at->scaling_square + i);
    const float *theirs = at->scaling + j, *their_squares = at->scaling_square + j;
    float alpha = at->intercept, constant = at->intercept_square;
    if (!at->directed) {
        EACH b->square[u] = constant + 2 * alpha * b->m[u] + b->q[u];
        expect_omega(b, count);
        EACH {
            b->q[u] = b->omega[u] * v_seen(b->codes[u]);
            b->m[u] = v_kappa(b->codes[u]) - alpha * b->q[u];
        }
        return;
    }
    EACH {
        vf m = 2 * alpha * b->m[u], q = b->q[u];
        b->square[2 * u] = constant + s * m + s2 * q;
        b->square[2 * u + 1] = constant + theirs[u * step] * m + their_squares[u * step] * q;
    }
    expect_omega(b, 2 * count);
    EACH {
        vi in = b->codes[u], out = in >> 2;
        vf received = b->omega[2 * u] * v_seen(in), sent = b->omega[2 * u + 1] * v_seen(out);
        b->m[u] = (v_kappa(in) - alpha * received) * s
                  + (v_kappa(out) - alpha * sent) * theirs[u * step];
        b->q[u] = received * s2 + sent * their_squares[u * step];
    }
}

INLINE void tell_in(int p, int most, const cavi_tile *at, ptrdiff_t from, ptrdiff_t to,
                    float *messages) {
    VECTORS_OF_TILE(0) {
        vf sum[MAX_FEATURES];
        batch b;
        float *out = messages + i - at->first;
        for (int k = 0; k < FEATURES(p); k++) sum[k] = v_load(out + k * TILE);
        BATCHES(from, to) {
            read_codes(at, i, j, count, 1, b.codes);
            multiply(at, p, most, features_of(at, p, i), j, count, 1, &b);
            weigh(at, i, j, 1, count, &b);
            collect(at, p, most, j, count, &b, sum);
        }
        for (int k = 0; k < FEATURES(p); k++) v_store(out + k * TILE, sum[k]);
    }
}

/* Here a batch is one partner at several snapshots. */
INLINE void retell_in(int p, const cavi_tile *at, ptrdiff_t T, ptrdiff_t actor, float *messages) {
    ptrdiff_t size = FEATURES(p) * TILE, apart = at->width * FEATURES(p);
    VECTORS_OF_TILE(actor + 1 - at->first) BATCHES(0, T) {
        const float *own = features_of(at, p, i) + j * apart;
        const float *partner = features_of(at, p, actor) + j * apart;
        batch b;
        EACH {
            b.codes[u] = v_load_bytes(at->codes + ((j + u) * at->n + actor) * at->width + i);
            products(own + u * apart, partner + u * apart, 0, p, 1, b.m + u);
            products(own + u * apart, partner + u * apart, p, FEATURES(p), 1, b.q + u);
        }
        weigh(at, i, actor, 0, count, &b);
        EACH {
            vf *sum = (vf *)(messages + (j + u) * size + i - at->first);
            const float *feature = partner + u * apart;
            for (int k = 0; k < p; k++) sum[k * TILE / LANES] += b.m[u] * feature[k * TILE];
            for (int k = p; k < FEATURES(p); k++)
                sum[k * TILE / LANES] += b.q[u] * feature[k * TILE];
        }
    }
}

/* A dyad's bound is kappa E[eta] - log(2 cosh(c/2)) = kappa E[eta] - c/2 + log(1/2 + c omega). */
INLINE void total_in(int p, int most, const cavi_tile *at, cavi_sums *sums) {
    memset(sums, 0, sizeof *sums);
    VECTORS_OF_TILE(0) BATCHES(0, at->directed ? at->n : LEAST(at->first + TILE, at->n)) {
        vf s = v_load(at->scaling + i), s2 = v_load(at->scaling_square + i), zero = v_set(0.0f);
        vf bound = zero, product = v_set(1.0f), omegas = zero, omega_m = zero, omega_q = zero;
        vf kappa_m = zero;
        batch b;
        read_codes(at, i, j, count, !at->directed, b.codes);
        multiply(at, p, most, features_of(at, p, i), j, count, 1, &b);
        EACH b.square[u] = v_max(v_set(1e-12f), at->intercept_square
                                                + 2 * at->intercept * s * b.m[u] + s2 * b.q[u]);
        expect_omega(&b, count);
        EACH {
            vf kappa = v_kappa(b.codes[u]), half = v_abs(kappa), c = v_quick_sqrt(b.square[u]);
            vf omega = b.omega[u] * v_seen(b.codes[u]);
            bound += kappa * (at->intercept + s * b.m[u]) - half * c;
            product *= (1.0f - half) + c * omega;
            omegas += omega;
            omega_m += omega * b.m[u];
            omega_q += omega * b.q[u];
            kappa_m += kappa * b.m[u];
        }
        ptrdiff_t lane = i - at->first;
        v_add(sums->bound + lane, bound + v_log(product));
        v_add(sums->omega + lane, omegas);
        v_add(sums->omega_m + lane, omega_m);
        v_add(sums->omega_q + lane, omega_q);
        v_add(sums->kappa_m + lane, kappa_m);
    }
}

/* From m to the exact log-likelihood's gradient and curvature in m. Returns its value. */
INLINE vf logistic(const cavi_tile *at, ptrdiff_t i, ptrdiff_t j, int count, batch *b) {
    vf value = v_set(0.0f), product = v_set(1.0f), *eta = b->square, *odds = b->omega;
    for (int side = 0; side <= at->directed; side++) EACH {
        ptrdiff_t k = side * BATCH + u;
        vf s = side ? v_set(at->scaling[j + u]) : v_load(at->scaling + i);
        eta[k] = at->intercept + s * b->m[u];
        odds[k] = v_decay(eta[k]);
    }
    EACH b->m[u] = b->q[u] = v_set(0.0f);
    for (int side = 0; side <= at->directed; side++) EACH {
        ptrdiff_t k = side * BATCH + u;
        vf s = side ? v_set(at->scaling[j + u]) : v_load(at->scaling + i);
        vf seen = v_seen(b->codes[u] >> 2 * side), kappa = v_kappa(b->codes[u] >> 2 * side);
        vf likelier = 1.0f / (1.0f + seen * odds[k]), unlikelier = seen * odds[k] * likelier;
        vf half = v_from_bits(v_bits(0.5f * seen) | (v_bits(eta[k]) & INT32_MIN));
        value += (kappa - half) * eta[k];
        product *= likelier;
        b->m[u] += (kappa - half * (likelier - unlikelier)) * s;
        b->q[u] += likelier * unlikelier * s * s;
    }
    return value + v_log(product);
}

static void newton(const cavi_tile *tile, const float *taus, const float *centres, float *normal) {
    const cavi_tile copy = *tile, *at = &copy;
    int p = (int)at->dim;
    VECTORS_OF_TILE(0) {
        float *x = normal + i - at->first;
        vf sum[MAX_FEATURES], c[CAVI_MAX_DIM * CAVI_MAX_DIM], step[CAVI_MAX_DIM];
        vf tau = v_load(taus + i), value = v_set(0.0f);
        batch b;
        for (int k = 0; k < FEATURES(p); k++) sum[k] = v_set(0.0f);
        BATCHES(0, at->n) {
            read_codes(at, i, j, count, 0, b.codes);
            multiply(at, p, 8, x, j, count, 0, &b);
            for (int u = count; u % 8; u++) b.q[u] = v_set(0.0f);
            value += logistic(at, i, j, count, &b);
            collect(at, p, 8, j, count, &b, sum);
        }
        for (int a = 0; a < p; a++) {
            vf offset = v_load(x + a * TILE) - v_load(centres + a * TILE + i - at->first);
            value -= 0.5f * tau * offset * offset;
            sum[a] -= tau * offset;
        }
        value -= 0.5f * invert(p, sum + p, tau, c);
        for (int a = 0; a < p; a++) step[a] = inner(p, c + a * p, sum);
        /* The logistic is far from quadratic over a long step, so a step is at most 1 long. */
        vf gain = 0.5f * inner(p, sum, step);
        vf length = v_sqrt(v_max(inner(p, step, step), v_set(1.0f)));
        for (int a = 0; a < p; a++) {
            v_add(x + a * TILE, step[a] / length);
            for (int k = 0; k <= a; k++) v_store(x + (p + LOWER(a, k)) * TILE, c[a * p + k]);
        }
        v_store(x + FEATURES(p) * TILE, value + gain);
        v_store(x + (FEATURES(p) + 1) * TILE, gain);
    }
}

/* The commonest dimension gets loops of its own. A copy of the description cannot be thought to be
 * overwritten by any store. */

static void tell(const cavi_tile *tile, ptrdiff_t from, ptrdiff_t to, float *messages) {
    const cavi_tile at = *tile;
    if (at.dim == 3) tell_in(3, 4, &at, from, to, messages);
    else tell_in((int)at.dim, 8, &at, from, to, messages);
}

static void retell(const cavi_tile *tile, ptrdiff_t T, ptrdiff_t actor, float *messages) {
    const cavi_tile at = *tile;
    if (at.dim == 3) retell_in(3, &at, T, actor, messages);
    else retell_in((int)at.dim, &at, T, actor, messages);
}

static void total(const cavi_tile *tile, cavi_sums *sums) {
    const cavi_tile at = *tile;
    if (at.dim == 3) total_in(3, 4, &at, sums);
    else total_in((int)at.dim, 8, &at, sums);
}

static void condition(const cavi_actor *actor, const float *messages, float tau, const float *u) {
    const cavi_actor at = *actor;
    if (at.dim == 3) condition_in(3, &at, messages, tau, u);
    else condition_in((int)at.dim, &at, messages, tau, u);
}

static void mix(const cavi_actor *actor, float tau_r, float *features, ptrdiff_t apart) {
    const cavi_actor at = *actor;
    if (at.dim == 3) mix_in(3, &at, tau_r, features, apart);
    else mix_in((int)at.dim, &at, tau_r, features, apart);
}

const cavi_rows DN_EXPORT(cavi_rows) = {tell, retell, total, condition, mix, newton};
