#include "vb_rows.h"

#include "vector.h"

#include "vb_sites.h"

enum { TIE_OUT = 1, SEEN_OUT = 2, TIE_IN = 4, SEEN_IN = 8 };

#define MAX_FEATURES (VB_MAX_DIM * (VB_MAX_DIM + 3) / 2)
#define GROUP 4 /* vectors in flight, to hide the latency of the long chain behind omega */
#define EACH for (int u = 0; u < count; u++)

INLINE const float *partner(const vb_row *row, ptrdiff_t features, size_t j) {
    return row->tiles + j / VB_TILE * features * VB_TILE + j % VB_TILE;
}

/* The actor's features with the off-diagonal ones doubled, so that tr(S_i S_j) is a dot product. */
INLINE void own_features(const vb_row *row, int p, float *own) {
    const float *from = partner(row, p * (p + 3) / 2, row->actor);
    int k = 0;
    for (; k < p; k++) own[k] = from[k * VB_TILE];
    for (int a = 0; a < p; a++)
        for (int b = 0; b <= a; b++, k++) own[k] = from[k * VB_TILE] * (a == b ? 1.0f : 2.0f);
}

INLINE void products(const float *own, const float **at, int first, int last, int count, vf *out) {
    EACH out[u] = v_set(0.0f);
    for (int k = first; k < last; k++)
        EACH out[u] += own[k] * v_load(at[u] + k * VB_TILE);
}

INLINE void accumulate(const vf *weight, const float **at, int first, int last, int count, vf *sum) {
    for (int k = first; k < last; k++) {
        vf total = sum[k];
        EACH total += weight[u] * v_load(at[u] + k * VB_TILE);
        sum[k] = total;
    }
}

/* E[eta], E[eta^2] = c^2, and omega = tanh(c/2) / (2c), which is 0 for a dyad that is not seen. */
typedef struct { vf mean[GROUP], square[GROUP], omega[GROUP]; } dyads;

INLINE void evaluate(const vb_row *row, const vf *m, const vf *q, const vf *s, const vf *s2,
                     const vi *codes, int seen, int count, dyads *d) {
    vi far = {0};
    EACH {
        vf scaled = s[u] * m[u];
        d->mean[u] = row->intercept + scaled;
        vf variance = v_max(s2[u] * q[u] - scaled * scaled, v_set(0.0f)) + row->intercept_variance;
        d->square[u] = d->mean[u] * d->mean[u] + variance;
        far |= v_less(v_set(256.0f), d->square[u]);
        /* A rational function of c^2, with relative error under 2e-7 up to c = 16. */
        vf x = v_min(d->square[u], v_set(256.0f));
        vf above = 2.49999964e-1f + x * (8.07852820e-3f + x * (4.61094425e-5f + x * 4.46414335e-8f));
        vf below = 1.48846721e-3f + x * (3.72916219e-6f + x * 9.60601821e-10f);
        d->omega[u] = v_keep(v_has(codes[u], seen), above / (1.0f + x * (1.15647152e-1f + x * below)));
    }
    if (v_lanes(far)) /* Beyond it, omega falls as 1/c. */
        EACH d->omega[u] *= 16.0f / v_sqrt(v_max(d->square[u], v_set(256.0f)));
}

INLINE vf kappa(vi codes, int tie, int seen) {
    return v_keep(v_has(codes, tie), v_set(1.0f)) - v_keep(v_has(codes, seen), v_set(0.5f));
}

/* Loads `count` vectors of partners from j on, with their m and q. */
INLINE void gather(const vb_row *row, int p, const float *own, ptrdiff_t j, int count,
                   const float **at, vi *codes, vf *m, vf *q) {
    int features = p * (p + 3) / 2;
    EACH {
        at[u] = partner(row, features, j + u * LANES);
        codes[u] = v_load_bytes(row->codes + j + u * LANES);
    }
    products(own, at, 0, p, count, m);
    products(own, at, p, features, count, q);
}

INLINE void message_group(const vb_row *row, int p, const float *own, ptrdiff_t j, int count,
                          vf *sum) {
    const float *at[GROUP];
    vi codes[GROUP];
    vf m[GROUP], q[GROUP], s[GROUP], s2[GROUP], linear[GROUP], precision[GROUP];
    dyads d;
    gather(row, p, own, j, count, at, codes, m, q);
    EACH {
        s[u] = v_load(row->scaling + j + u * LANES);
        s2[u] = v_load(row->scaling_square + j + u * LANES);
    }
    evaluate(row, m, q, s, s2, codes, SEEN_OUT, count, &d);
    EACH {
        linear[u] = (kappa(codes[u], TIE_OUT, SEEN_OUT) - row->intercept * d.omega[u]) * s[u];
        precision[u] = d.omega[u] * s2[u];
    }
    if (row->directed) {
        EACH {
            s[u] = v_set(row->scaling[row->actor]);
            s2[u] = v_set(row->scaling_square[row->actor]);
        }
        evaluate(row, m, q, s, s2, codes, SEEN_IN, count, &d);
        EACH {
            linear[u] += (kappa(codes[u], TIE_IN, SEEN_IN) - row->intercept * d.omega[u]) * s[u];
            precision[u] += d.omega[u] * s2[u];
        }
    }
    accumulate(linear, at, 0, p, count, sum);
    accumulate(precision, at, p, p * (p + 3) / 2, count, sum);
}

INLINE void totals_group(const vb_row *row, int p, const float *own, ptrdiff_t j, int count,
                         vf *sum) {
    const float *at[GROUP];
    vi codes[GROUP];
    vf m[GROUP], q[GROUP], s[GROUP], s2[GROUP];
    dyads d;
    gather(row, p, own, j, count, at, codes, m, q);
    EACH {
        s[u] = v_set(row->scaling[row->actor]);
        s2[u] = v_set(row->scaling_square[row->actor]);
    }
    evaluate(row, m, q, s, s2, codes, SEEN_IN, count, &d);
    /* kappa E[eta] - log(2 cosh(c/2)) = kappa E[eta] - c/2 + log(1/2 + c omega). */
    vf product = v_set(1.0f);
    EACH {
        vf c = v_sqrt(d.square[u]), k = kappa(codes[u], TIE_IN, SEEN_IN);
        vi seen = v_has(codes[u], SEEN_IN);
        sum[0] += v_keep(seen, k * d.mean[u] - 0.5f * c);
        product *= 1.0f + v_keep(seen, c * d.omega[u] - 0.5f);
        sum[1] += d.omega[u];
        sum[2] += d.omega[u] * m[u];
        sum[3] += d.omega[u] * q[u];
        sum[4] += k * m[u];
    }
    sum[0] += v_log(product);
}

/* One direction's logistic terms: adds to the value, the slope and the curvature in m. */
INLINE void logistic(const vb_row *row, vf m, vf s, vi codes, int tie, int seen, vf *value,
                     vf *slope, vf *curvature) {
    vf eta = row->intercept + s * m, size = v_abs(eta), k = kappa(codes, tie, seen);
    vf decay = v_exp(-v_min(size, v_set(30.0f))), likely = 1.0f / (1.0f + decay);
    vf unlikely = decay * likely;
    vf probability = v_select(v_less(eta, v_set(0.0f)), unlikely, likely);
    vi observed = v_has(codes, seen);
    *value += v_keep(observed, (k * eta - 0.5f * size) - v_log1p(decay));
    *slope += v_keep(observed, ((k + 0.5f) - probability) * s);
    *curvature += v_keep(observed, likely * unlikely * s * s);
}

INLINE void expand_group(const vb_row *row, int p, const float *own, ptrdiff_t j, int count,
                         vf *sum) {
    int features = p * (p + 3) / 2;
    const float *at[GROUP];
    vf m[GROUP], slope[GROUP], curvature[GROUP];
    EACH at[u] = partner(row, features, j + u * LANES);
    products(own, at, 0, p, count, m);
    EACH {
        vi codes = v_load_bytes(row->codes + j + u * LANES);
        slope[u] = curvature[u] = v_set(0.0f);
        logistic(row, m[u], v_load(row->scaling + j + u * LANES), codes, TIE_OUT, SEEN_OUT,
                 sum + features, slope + u, curvature + u);
        if (row->directed)
            logistic(row, m[u], v_set(row->scaling[row->actor]), codes, TIE_IN, SEEN_IN,
                     sum + features, slope + u, curvature + u);
    }
    accumulate(slope, at, 0, p, count, sum);
    accumulate(curvature, at, p, features, count, sum);
}

#define OVER(group, first, last)                                                                \
    do {                                                                                        \
        ptrdiff_t j = (first);                                                                  \
        for (; j + GROUP * LANES <= (last); j += GROUP * LANES) group(row, p, own, j, GROUP, sum); \
        for (; j < (last); j += LANES) group(row, p, own, j, 1, sum);                           \
    } while (0)

INLINE void message_in(const vb_row *row, int p, float *out, ptrdiff_t stride) {
    float own[MAX_FEATURES];
    vf sum[MAX_FEATURES];
    int features = p * (p + 3) / 2;
    own_features(row, p, own);
    for (int k = 0; k < features; k++) sum[k] = v_set(0.0f);
    OVER(message_group, 0, row->partners);
    for (int k = 0; k < features; k++) out[k * stride] = (float)v_sum(sum[k]);
}

INLINE void totals_in(const vb_row *row, int p, double *out) {
    float own[MAX_FEATURES];
    vf sum[5];
    own_features(row, p, own);
    for (int k = 0; k < 5; k++) sum[k] = v_set(0.0f);
    /* Undirected: the earlier tiles, and half of the actor's own, whose pairs come up twice. */
    ptrdiff_t whole = row->directed ? row->partners : row->actor / VB_TILE * VB_TILE;
    if (!row->directed) {
        OVER(totals_group, whole, whole + VB_TILE);
        for (int k = 0; k < 5; k++) sum[k] *= 0.5f;
    }
    OVER(totals_group, 0, whole);
    for (int k = 0; k < 5; k++) out[k] += v_sum(sum[k]);
}

static void message(const vb_row *row, float *out, ptrdiff_t stride) {
    if (row->dim == 3) message_in(row, 3, out, stride);
    else message_in(row, (int)row->dim, out, stride);
}

static void totals(const vb_row *row, double *out) {
    if (row->dim == 3) totals_in(row, 3, out);
    else totals_in(row, (int)row->dim, out);
}

static void expand(const vb_row *row, const double *x, double *out) {
    int p = (int)row->dim, features = p * (p + 3) / 2;
    float own[VB_MAX_DIM];
    vf sum[MAX_FEATURES + 1];
    for (int k = 0; k < p; k++) own[k] = (float)x[k];
    for (int k = 0; k <= features; k++) sum[k] = v_set(0.0f);
    OVER(expand_group, 0, row->partners);
    for (int k = 0; k <= features; k++) out[k] = v_sum(sum[k]);
}

const vb_rows DN_EXPORT(vb_rows) = {message, solve, mix, totals, expand};
