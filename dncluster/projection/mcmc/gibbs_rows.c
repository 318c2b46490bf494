#include "gibbs_rows.h"

#include "abreast.h"

enum { TIE = 1, SEEN = 2 }; /* for the side that the actor sends; two bits up for the other */

#define MAX_MOMENTS GIBBS_MOMENTS(GIBBS_MAX_DIM)
#define GROUP 4 /* the most vectors in flight */
#define SIDES for (int side = 0; side < sides; side++)
#define SIDES_OF(row, table) for (int side = 0; row = (table) + side * count, side < sides; side++)
#define ALL for (int u = 0; u < all; u++)

/* Runs `body(j, count, ...)` over the vectors of partners from `first` on, `most` at a time. */
#define OVER(first, most, body, ...)                                                          \
    do {                                                                                      \
        ptrdiff_t j = (first), last = end(at);                                                \
        for (; j + (most) * LANES <= last; j += (most) * LANES) body(j, most, __VA_ARGS__);   \
        if ((most) > 2 && j + 2 * LANES <= last) body(j, 2, __VA_ARGS__), j += 2 * LANES;    \
        for (; j < last; j += LANES) body(j, 1, __VA_ARGS__);                                 \
    } while (0)

/* Calls `loop` with a constant number of sides and, for the commonest, a constant dimension. */
#define SPECIALISED(loop, ...)                                                                \
    (at->directed ? (at->dim == 3 ? loop(3, 2, __VA_ARGS__) : loop((int)at->dim, 2, __VA_ARGS__)) \
                  : (at->dim == 3 ? loop(3, 1, __VA_ARGS__) : loop((int)at->dim, 1, __VA_ARGS__)))

static const uint8_t RAMP[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

INLINE ptrdiff_t after(ptrdiff_t i) { return (i + 1) / LANES * LANES; }
INLINE ptrdiff_t end(const gibbs_snapshot *at) { return (at->n + LANES - 1) / LANES * LANES; }

/* The codes of a vector of partners, with those up to i shown as unobserved. */
INLINE vi later_codes(const gibbs_snapshot *at, ptrdiff_t i, ptrdiff_t j) {
    vi later = MASK(v_load_bytes(RAMP) > (int32_t)(i - j));
    return v_load_bytes(at->codes + i * at->width + j) & later;
}

INLINE vf coordinate(const gibbs_snapshot *at, int k, ptrdiff_t j) {
    return v_load(at->positions + k * at->width + j);
}

INLINE void own_position(const gibbs_snapshot *at, int p, ptrdiff_t i, float *own) {
    for (int k = 0; k < p; k++) own[k] = at->positions[k * at->width + i];
}

INLINE void products(const gibbs_snapshot *at, int p, const float *own, ptrdiff_t j, int count,
                     vf *m) {
    EACH m[u] = own[0] * coordinate(at, 0, j + u * LANES);
    for (int k = 1; k < p; k++) EACH m[u] += own[k] * coordinate(at, k, j + u * LANES);
}

/* The receiver's s. */
INLINE vf scaling(const gibbs_snapshot *at, int sides, int side, ptrdiff_t i, ptrdiff_t j) {
    return sides == 1 ? v_set(1.0f) : side ? v_set(at->scaling[i]) : v_load(at->scaling + j);
}

INLINE vi has(vi codes, int bit, int side) { return v_has(codes, bit << 2 * side); }

INLINE vf kappa(vi codes, int side) {
    return v_keep(has(codes, TIE, side), v_set(1.0f)) - v_keep(has(codes, SEEN, side), v_set(0.5f));
}

/* ---- Moments given omega. Eta and omega are stored as (vectors, sides, LANES). ---- */

INLINE ptrdiff_t cell(ptrdiff_t i, ptrdiff_t j, int sides, int side) {
    return (j - after(i)) * sides + side * LANES;
}

INLINE void predict_some(ptrdiff_t j, int count, const gibbs_snapshot *at, int p, int sides,
                         ptrdiff_t i, const float *own, float *eta) {
    vf m[GROUP];
    products(at, p, own, j, count, m);
    EACH {
        ptrdiff_t here = j + u * LANES;
        vi codes = later_codes(at, i, here);
        /* The omega of an unobserved dyad is not used, and is quickest to draw at a large eta. */
        SIDES v_store(eta + cell(i, here, sides, side),
                      v_select(has(codes, SEEN, side),
                               at->intercept + scaling(at, sides, side, i, here) * m[u],
                               v_set(30.0f)));
    }
}

INLINE ptrdiff_t predict_in(int p, int sides, const gibbs_snapshot *at, ptrdiff_t i, float *eta) {
    float own[GIBBS_MAX_DIM];
    own_position(at, p, i, own);
    OVER(after(i), GROUP, predict_some, at, p, sides, i, own, eta);
    return cell(i, end(at), sides, 0);
}

INLINE void gather_some(ptrdiff_t j, int count, const gibbs_snapshot *at, int p, int sides,
                        int side, ptrdiff_t i, const float *omega, vf *sum) {
    vf k[GROUP], once[GROUP], twice[GROUP], row[GROUP];
    vf *triangle = sum + p + 1;
    EACH {
        ptrdiff_t here = j + u * LANES;
        vi codes = later_codes(at, i, here);
        vf s = side ? v_set(1.0f) : scaling(at, sides, 0, i, here);
        vf w = v_keep(has(codes, SEEN, side), v_load(omega + cell(i, here, sides, side)));
        sum[0] += kappa(codes, side);
        triangle[0] += w;
        k[u] = kappa(codes, side) * s;
        once[u] = w * s;
        twice[u] = once[u] * s;
    }
    triangle++;
    for (int a = 0; a < p; a++, triangle += a + 1) {
        EACH {
            vf x = coordinate(at, a, j + u * LANES);
            sum[1 + a] += k[u] * x;
            triangle[0] += once[u] * x;
            row[u] = twice[u] * x;
        }
        for (int b = 0; b <= a; b++) {
            vf total = triangle[1 + b];
            EACH total += row[u] * coordinate(at, b, j + u * LANES);
            triangle[1 + b] = total;
        }
    }
}

INLINE void gather_side(int p, int sides, int side, const gibbs_snapshot *at, ptrdiff_t i,
                        const float *omega, double *moments) {
    vf sum[MAX_MOMENTS];
    for (int f = 0; f < GIBBS_MOMENTS(p); f++) sum[f] = v_set(0.0f);
    OVER(after(i), (p == 3 ? 1 : GROUP), gather_some, at, p, sides, side, i, omega, sum);
    sum_each(sum, GIBBS_MOMENTS(p), moments);
}

INLINE ptrdiff_t gather_in(int p, int sides, const gibbs_snapshot *at, ptrdiff_t i,
                           const float *omega, double *moments) {
    gather_side(p, sides, 0, at, i, omega, moments);
    if (sides == 2) gather_side(p, sides, 1, at, i, omega, moments + GIBBS_MOMENTS(p));
    return cell(i, end(at), sides, 0);
}

INLINE ptrdiff_t scatter_in(int p, int sides, const gibbs_snapshot *at, ptrdiff_t i,
                            const float *omega, float *pending) {
    int size = GIBBS_MOMENTS(p);
    float own[2][MAX_MOMENTS];
    SIDES { /* the partner's sides, so that actor i receives on the first */
        float *v = own[side], *triangle = v + p + 1;
        v[0] = 1.0f;
        own_position(at, p, i, v + 1);
        if (side == 0) for (int a = 1; a <= p; a++) v[a] *= at->scaling[i];
        for (int a = 0; a <= p; a++)
            for (int b = 0; b <= a; b++) *triangle++ = v[a] * v[b];
    }
    for (ptrdiff_t j = after(i), last = end(at); j < last; j += LANES) {
        vi codes = later_codes(at, i, j);
        float *to = pending + (size_t)j / GIBBS_TILE * sides * size * GIBBS_TILE
                    + (size_t)j % GIBBS_TILE;
        SIDES {
            int mine = sides - 1 - side, f = 0;
            vf k = kappa(codes, mine);
            vf w = v_keep(has(codes, SEEN, mine), v_load(omega + cell(i, j, sides, mine)));
            for (; f <= p; f++, to += GIBBS_TILE) v_store(to, v_load(to) + k * own[side][f]);
            for (; f < size; f++, to += GIBBS_TILE) v_store(to, v_load(to) + w * own[side][f]);
        }
    }
    return cell(i, end(at), sides, 0);
}

/* ---- The exact likelihood. ---- */

INLINE vf signed_by_tie(vi codes, int side, vf x) {
    return v_from_bits(v_bits(x) ^ (vi)((vu)codes >> 2 * side << 31));
}

/* Sets (sides, count) odds against what was observed, or 0 if nothing was, and adds minus the
 * log-likelihood, log(1 + odds), to `loss`. The odds are capped so that two multiply safely. */
INLINE void take_odds(const gibbs_snapshot *at, int sides, ptrdiff_t i, ptrdiff_t j, int count,
                      const vi *codes, const vf *m, vf *odds, tally *loss) {
    vf *e;
    SIDES_OF(e, odds) EACH e[u] = at->intercept + scaling(at, sides, side, i, j + u * LANES) * m[u];
    SIDES_OF(e, odds) EACH e[u] = v_max(signed_by_tie(codes[u], side, e[u]), v_set(-40.0f));
    SIDES_OF(e, odds) EACH {
        vf capped = v_min(e[u], v_set(40.0f));
        loss->rest += v_keep(has(codes[u], SEEN, side), e[u] - capped);
        e[u] = capped;
    }
    exp_each(odds, sides * count);
    SIDES_OF(e, odds) EACH e[u] = v_keep(has(codes[u], SEEN, side), e[u]);
    EACH add_log(loss, sides == 1 ? 1.0f + odds[u] : (1.0f + odds[u]) * (1.0f + odds[count + u]));
}

INLINE void loss_some(ptrdiff_t j, int count, const gibbs_snapshot *at, int p, int sides,
                      ptrdiff_t i, const float *position, tally *loss) {
    vf m[GROUP], odds[2 * GROUP];
    vi codes[GROUP];
    products(at, p, position, j, count, m);
    EACH codes[u] = v_load_bytes(at->codes + i * at->width + j + u * LANES);
    take_odds(at, sides, i, j, count, codes, m, odds, loss);
}

INLINE double change_in(int p, int sides, const gibbs_snapshot *at, ptrdiff_t i,
                        const float *other) {
    float own[GIBBS_MAX_DIM];
    double change = 0;
    own_position(at, p, i, own);
    for (int moved = 0; moved < 2; moved++) {
        tally loss = empty_tally();
        OVER(0, GROUP, loss_some, at, p, sides, i, moved ? other : own, &loss);
        change += moved ? -total_of(&loss) : total_of(&loss);
    }
    return change;
}

/* Sets (sides, count) residuals y - P(tie), or 0 if unobserved, within 2e-3 and without bias.
 * Read as a float, 2^23 (127 - eta / log 2) is exp(-eta) with a linear mantissa, which a
 * quadratic corrects. */
INLINE void rough_residuals(const gibbs_snapshot *at, int sides, ptrdiff_t i, ptrdiff_t j,
                            int count, const vi *codes, const vf *m, vf *residuals) {
    const float unit = -12102203.2f, origin = 1065353216.0f + unit * at->intercept;
    vf mantissa[2 * GROUP], series[2 * GROUP], *e = residuals;
    int all = sides * count;
    SIDES_OF(e, residuals) EACH
        e[u] = origin + unit * scaling(at, sides, side, i, j + u * LANES) * m[u];
    e = residuals;
    ALL e[u] = v_min(v_max(e[u], v_set(536870912.0f)), v_set(1610612736.0f));
    ALL e[u] = v_from_bits(CONVERT(e[u], vi));
    ALL mantissa[u] = v_from_bits((v_bits(e[u]) & 0x007fffff) | 0x3f800000);
    ALL series[u] = -1.3324602f + mantissa[u] * 0.4513264f;
    ALL series[u] = 2.8680013f + mantissa[u] * series[u];
    ALL e[u] = 2.0f + e[u] * series[u];
    SIDES_OF(e, residuals) EACH e[u] = v_to_float(codes[u] >> 2 * side & SEEN) / e[u];
    SIDES_OF(e, residuals) EACH e[u] = v_to_float(codes[u] >> 2 * side & TIE) - e[u];
}

/* sum: the slopes in the actor's position, in its s and in alpha. */
INLINE void slopes_some(ptrdiff_t j, int count, const gibbs_snapshot *at, int p, int sides,
                        ptrdiff_t i, const float *own, float *slopes, vf *sum, tally *loss) {
    vf m[GROUP], weight[GROUP], residuals[2 * GROUP], *e;
    vi codes[GROUP];
    products(at, p, own, j, count, m);
    EACH codes[u] = later_codes(at, i, j + u * LANES);
    if (loss) {
        take_odds(at, sides, i, j, count, codes, m, residuals, loss);
        SIDES_OF(e, residuals) EACH e[u] = signed_by_tie(codes[u], side, e[u] / (-1.0f - e[u]));
    } else {
        rough_residuals(at, sides, i, j, count, codes, m, residuals);
    }
    EACH {
        float *partner = slopes + p * at->width + j + u * LANES;
        vf sent = residuals[u], received = residuals[(sides - 1) * count + u];
        weight[u] = sent;
        sum[p + 1] += sides == 1 ? sent : sent + received;
        if (sides == 2) {
            weight[u] = sent * v_load(at->scaling + j + u * LANES) + received * at->scaling[i];
            sum[p] += received * m[u];
            v_store(partner, v_load(partner) + sent * m[u]);
        }
    }
    for (int k = 0; k < p; k++) {
        vf total = sum[k];
        EACH {
            float *partner = slopes + k * at->width + j + u * LANES;
            total += weight[u] * coordinate(at, k, j + u * LANES);
            v_store(partner, v_load(partner) + weight[u] * own[k]);
        }
        sum[k] = total;
    }
}

INLINE void slopes_in(int p, int sides, const gibbs_snapshot *at, int valued, float *slopes,
                      double *totals) {
    memset(slopes, 0, (p + 1) * at->width * sizeof(float));
    totals[0] = totals[1] = 0;
    /* A vector of rows at a time, since a vector load would wait long on a store of one lane. */
    for (ptrdiff_t first = 0; first < at->n; first += LANES) {
        float own[GIBBS_MAX_DIM], finished[GIBBS_MAX_DIM + 1][LANES];
        vf sum[GIBBS_MAX_DIM + 2];
        double summed[GIBBS_MAX_DIM + 1];
        tally loss = empty_tally();
        sum[p + 1] = v_set(0.0f);
        for (ptrdiff_t i = first; i < first + LANES; i++) {
            own_position(at, p, i, own);
            for (int k = 0; k <= p; k++) sum[k] = v_set(0.0f);
            if (i < at->n)
                OVER(after(i), GROUP, slopes_some, at, p, sides, i, own, slopes, sum,
                     valued ? &loss : NULL);
            sum_each(sum, p + 1, summed);
            for (int k = 0; k <= p; k++) finished[k][i - first] = (float)summed[k];
        }
        for (int k = 0; k <= p; k++) {
            float *to = slopes + k * at->width + first;
            v_store(to, v_load(to) + v_load(finished[k]));
        }
        totals[0] += v_sum(sum[p + 1]);
        if (valued) totals[1] -= total_of(&loss);
    }
}

/* Each takes its own copy of the snapshot, which no store can then be thought to overwrite. */

static ptrdiff_t predict(const gibbs_snapshot *at, ptrdiff_t i, float *eta) {
    gibbs_snapshot copy = *at;
    return SPECIALISED(predict_in, &copy, i, eta);
}

static ptrdiff_t gather(const gibbs_snapshot *at, ptrdiff_t i, const float *omega, double *out) {
    gibbs_snapshot copy = *at;
    return SPECIALISED(gather_in, &copy, i, omega, out);
}

static ptrdiff_t scatter(const gibbs_snapshot *at, ptrdiff_t i, const float *omega, float *out) {
    gibbs_snapshot copy = *at;
    return SPECIALISED(scatter_in, &copy, i, omega, out);
}

static double change(const gibbs_snapshot *at, ptrdiff_t i, const float *other) {
    gibbs_snapshot copy = *at;
    return SPECIALISED(change_in, &copy, i, other);
}

static void slopes(const gibbs_snapshot *at, int valued, float *out, double *totals) {
    gibbs_snapshot copy = *at;
    if (valued) SPECIALISED(slopes_in, &copy, 1, out, totals);
    else SPECIALISED(slopes_in, &copy, 0, out, totals);
}

const gibbs_rows DN_EXPORT(gibbs_rows) = {predict, gather, scatter, change, slopes};
