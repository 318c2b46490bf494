/* A block of actors lies in the lanes, and their partners come one by one, in batches. */
#include "abreast.h"
#include "gibbs_rows.h"
#include "polya_gamma.h"
#include "prefetch.h"

#define SIDES for (int side = 0; side < at->sides; side++)

INLINE const float *feature(const gibbs_snapshot *at, int k, ptrdiff_t j) {
    return at->features + k * at->width + j;
}

/* The low two bits of a code are of the dyad that the lane's actor receives, the next two of the
 * one that it sends. If `later`, a partner is seen only by the actors before it. */
INLINE void read_codes(const gibbs_snapshot *at, ptrdiff_t i, ptrdiff_t j, int count, int later,
                       vi *codes) {
    EACH codes[u] = v_load_bytes(at->codes + (j + u) * at->width + i);
    if (later) hide_earlier(codes, i, j, count);
}

/* m = X_i'X_j. */
INLINE void multiply(const gibbs_snapshot *at, int p, ptrdiff_t i, ptrdiff_t j, int count,
                     vf *__restrict m) {
    EACH {
        vf total = v_load(feature(at, 0, i)) * *feature(at, 0, j + u);
        for (int k = 1; k < p; k++) total += v_load(feature(at, k, i)) * *feature(at, k, j + u);
        m[u] = total;
    }
}

/* ---- Given omega. ---- */

static void predict(const gibbs_snapshot *snapshot, ptrdiff_t first, float *eta) {
    const gibbs_snapshot copy = *snapshot, *at = &copy; /* which no store can overwrite */
    BATCHES(first, at->n) {
        vf m[BATCH], s = v_load(at->scaling + first);
        vi codes[BATCH];
        EACH dn_prefetch(at->codes + (j + u + BATCH) * at->width + first);
        read_codes(at, first, j, count, 1, codes);
        if (at->dim == 3) multiply(at, 3, first, j, count, m);
        else multiply(at, (int)at->dim, first, j, count, m);
        /* The omega of an unobserved dyad is not used, and is quickest to draw at a large eta. */
        SIDES EACH v_store(eta + ((j + u - first) * at->sides + side) * LANES,
                           v_by_code(codes[u] >> 2 * side, 30.0f, at->intercept, at->intercept)
                           + m[u] * (side ? v_set(at->scaling[j + u]) : s));
    }
}

/* Adds `count` partners from j on to one side's moments, `most` at a time. Their omega lie `apart`
 * vectors from each other. */
INLINE void add_side(const gibbs_snapshot *at, int p, int most, int side, ptrdiff_t j, int count,
                     const vi *codes, const float *omega, int apart, int earlier,
                     vf *__restrict sum) {
    vf linear[BATCH], once[BATCH], twice[BATCH];
    EACH {
        float s = side ? at->scaling[j + u] : 1.0f;
        vi code = codes[u] >> 2 * side;
        once[u] = v_load(omega + u * apart * LANES) * v_seen(code) * s;
        linear[u] = v_kappa(code) * s - at->intercept * once[u];
        twice[u] = once[u] * s;
    }
    for (int u = count; u % most; u++) linear[u] = once[u] = twice[u] = v_set(0.0f);
    for (int u = 0; u < count; u += most) {
        accumulate(linear + u, feature(at, 0, j + u), at->width, 0, p, most, sum);
        accumulate(twice + u, feature(at, 0, j + u), at->width, p, FEATURES(p), most, sum);
    }
    for (int u = 0; earlier && u < count; u += most)
        accumulate(once + u, feature(at, 0, j + u), at->width, 0, p, most, sum + FEATURES(p));
}

INLINE vf *moments_of(const gibbs_snapshot *at, float *moments, size_t actor, int side) {
    return (vf *)moments + (actor / LANES * at->sides + side) * MOMENTS(at->dim);
}

static void add_partners(const gibbs_snapshot *snapshot, int side, ptrdiff_t j, int count,
                         const vi *codes, const float *omega, int apart, int earlier, vf *sum) {
    const gibbs_snapshot copy = *snapshot, *at = &copy;
    if (at->dim == 3) add_side(at, 3, 4, side, j, count, codes, omega, apart, earlier, sum);
    else add_side(at, (int)at->dim, 4, side, j, count, codes, omega, apart, earlier, sum);
}

/* What a block's actors send, their partners receive. */
INLINE void turn_round(const gibbs_snapshot *at, const float *omega, int side, vf *turned) {
    for (int u = 0; u < LANES; u++)
        turned[u] = v_load(omega + (u * at->sides + at->sides - 1 - side) * LANES);
    v_transpose(turned);
}

static void gather(const gibbs_snapshot *at, ptrdiff_t first, const float *omega, float *inner,
                   float *moments, gibbs_totals *totals) {
    vf omegas = v_set(0.0f), kappas = v_set(0.0f);
    SIDES turn_round(at, omega, side, (vf *)inner + side * LANES);
    BATCHES(first, at->n) {
        vi codes[BATCH];
        read_codes(at, first, j, count, 1, codes);
        SIDES {
            const float *own = omega + ((j - first) * at->sides + side) * LANES;
            vf total = v_set(0.0f);
            add_partners(at, side, j, count, codes, own, at->sides, 0,
                         moments_of(at, moments, first, side));
            EACH total += v_load(own + u * at->sides * LANES) * v_seen(codes[u] >> 2 * side),
                 kappas += v_kappa(codes[u] >> 2 * side);
            omegas += total;
        }
    }
    totals->omega += v_sum(omegas);
    totals->kappa += v_sum(kappas);
}

static void pass_on(const gibbs_snapshot *snapshot, ptrdiff_t actor, const float *inner,
                    float *moments) {
    const gibbs_snapshot copy = *snapshot, *at = &copy;
    vi code = v_load_bytes(at->codes + actor * at->width + (size_t)actor / LANES * LANES);
    SIDES {
        const float *omega = inner + (side * LANES + (size_t)actor % LANES) * LANES;
        vf *sum = moments_of(at, moments, actor, side);
        if (at->dim == 3) add_side(at, 3, 1, side, actor, 1, &code, omega, 0, 1, sum);
        else add_side(at, (int)at->dim, 1, side, actor, 1, &code, omega, 0, 1, sum);
    }
}

static void scatter(const gibbs_snapshot *at, ptrdiff_t first, const float *omega, float *moments) {
    for (ptrdiff_t i = first + LANES; i < at->n; i += LANES) {
        vf turned[LANES];
        vi codes[LANES];
        read_codes(at, i, first, LANES, 0, codes);
        SIDES {
            turn_round(at, omega + (i - first) * at->sides * LANES, side, turned);
            add_partners(at, side, first, LANES, codes, (float *)turned, 1, 1,
                         moments_of(at, moments, i, side));
        }
    }
}

/* ---- The exact likelihood. ---- */

static double change(const gibbs_snapshot *snapshot, ptrdiff_t i, const float *other) {
    const gibbs_snapshot copy = *snapshot, *at = &copy;
    double change = 0;
    BATCHES(0, (at->n + LANES - 1) / LANES) {
        vf here[2 * BATCH], there[2 * BATCH], kappa[2 * BATCH];
        EACH {
            ptrdiff_t partner = (j + u) * LANES;
            vf now = v_set(0.0f), then = now, s = v_load(at->scaling + partner);
            vi codes = v_load_bytes(at->codes + i * at->width + partner);
            for (int k = 0; k < at->dim; k++) {
                vf x = v_load(feature(at, k, partner));
                now += *feature(at, k, i) * x, then += other[k] * x;
            }
            here[u] = at->intercept + s * now, there[u] = at->intercept + s * then;
            here[count + u] = at->intercept + at->scaling[i] * now;
            there[count + u] = at->intercept + at->scaling[i] * then;
            kappa[u] = v_kappa(codes), kappa[count + u] = v_kappa(codes >> 2);
        }
        change += bernoulli_each(there, kappa, at->sides * count, 0);
        change -= bernoulli_each(here, kappa, at->sides * count, 0);
    }
    return change;
}

/* The block from i on, with a batch of later partners. `theirs` (p + 1, BATCH) is yet to be summed
 * over lanes. */
INLINE void gradient_of(const gibbs_snapshot *at, int p, int valued, ptrdiff_t i, ptrdiff_t j,
                        ptrdiff_t count, float *gradient, vf *__restrict theirs,
                        gibbs_totals *totals) {
    vf m[BATCH], eta[2 * BATCH], kappa[2 * BATCH], own[GIBBS_MAX_DIM], x[GIBBS_MAX_DIM];
    vf s = v_load(at->scaling + i), in_scaling = v_set(0.0f), in_intercept = v_set(0.0f);
    vf *received = eta, *sent = eta + count; /* eta, and then the residuals */
    vi later = (int32_t)(j - i) - v_lane_numbers();
    for (int k = 0; k < p; k++) own[k] = v_set(0.0f), x[k] = v_load(feature(at, k, i));
    EACH {
        vi codes = v_load_bytes(at->codes + (j + u) * at->width + i) & MASK(later > 0);
        vf total = x[0] * *feature(at, 0, j + u);
        for (int k = 1; k < p; k++) total += x[k] * *feature(at, k, j + u);
        later += 1, m[u] = total;
        received[u] = at->intercept + s * total;
        sent[u] = at->intercept + at->scaling[j + u] * total;
        kappa[u] = v_kappa(codes), kappa[count + u] = v_kappa(codes >> 2);
    }
    if (valued) totals->log_likelihood += bernoulli_each(eta, kappa, at->sides * count, 1);
    else if (at->sides == 1) EACH eta[u] = v_rough_residual(eta[u], kappa[u]);
    else EACH {
        received[u] = v_rough_residual(received[u], kappa[u]);
        sent[u] = v_rough_residual(sent[u], kappa[count + u]);
    }
    EACH {
        vf weight = received[u];
        in_intercept += weight;
        if (at->sides == 2) {
            in_intercept += sent[u];
            in_scaling += weight * m[u], theirs[p * BATCH + u] += sent[u] * m[u];
            weight = weight * s + sent[u] * at->scaling[j + u];
        }
        for (int k = 0; k < p; k++)
            own[k] += weight * *feature(at, k, j + u), theirs[k * BATCH + u] += weight * x[k];
    }
    for (int k = 0; k < p; k++) v_add(gradient + k * at->width + i, own[k]);
    v_add(gradient + p * at->width + i, in_scaling);
    totals->gradient += v_sum(in_intercept);
}

static void gradient(const gibbs_snapshot *snapshot, int valued, float *gradient,
                     gibbs_totals *totals) {
    const gibbs_snapshot copy = *snapshot, *at = &copy;
    int p = (int)at->dim;
    memset(gradient, 0, (p + 1) * at->width * sizeof(float));
    totals->gradient = totals->log_likelihood = 0;
    BATCHES(0, at->n) {
        vf theirs[(GIBBS_MAX_DIM + 1) * BATCH];
        clear_sums(theirs, p + 1, count);
        for (ptrdiff_t i = 0; i + 1 < j + count; i += LANES) {
            ptrdiff_t skip = i < j ? 0 : i + 1 - j, first = j + skip, left = count - skip;
            if (i % 64 == 0) EACH dn_prefetch(at->codes + (j + u) * at->width + i + 64);
            if (p == 3) gradient_of(at, 3, valued, i, first, left, gradient, theirs + skip, totals);
            else gradient_of(at, p, valued, i, first, left, gradient, theirs + skip, totals);
        }
        add_sums(gradient + j, at->width, theirs, p + 1, count);
    }
}

const gibbs_rows DN_EXPORT(gibbs_rows) = {
    LANES, predict, polya_gamma, gather, pass_on, scatter, change, gradient,
};
