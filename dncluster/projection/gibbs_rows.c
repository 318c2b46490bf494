#include "gibbs_rows.h"

#include "vector.h"

enum { TIE = 1, SEEN = 2 }; /* for the side that the actor sends; two bits up for the other */

#define MAX_MOMENTS GIBBS_MOMENTS(GIBBS_MAX_DIM)
#define GROUP 4 /* the most vectors in flight */
#define EACH for (int u = 0; u < count; u++)
#define SIDES for (int side = 0; side < sides; side++)

/* Runs `body(j, count, ...)` over the vectors of partners from `first` on, `most` at a time. */
#define OVER(first, most, body, ...)                                                          \
    do {                                                                                      \
        ptrdiff_t j = (first), last = end(at);                                                \
        for (; j + (most) * LANES <= last; j += (most) * LANES) body(j, most, __VA_ARGS__);   \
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
    for (int f = 0; f < GIBBS_MOMENTS(p); f++) moments[f] = v_sum(sum[f]);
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

/* The odds against what was observed, or 0 if nothing was: a dyad's likelihood is 1 / (1 + odds).
 * They are capped so that two multiply safely, and `excess` collects the log of what is cut. */
INLINE vf odds(vi codes, int side, vf eta, vf *excess) {
    vi seen = has(codes, SEEN, side);
    vf log_odds = signed_by_tie(codes, side, eta), capped = v_min(log_odds, v_set(40.0f));
    *excess += v_keep(seen, log_odds - capped);
    return v_keep(seen, v_exp(v_max(capped, v_set(-40.0f))));
}

INLINE void change_some(ptrdiff_t j, int count, const gibbs_snapshot *at, int p, int sides,
                        ptrdiff_t i, const float *own, const float *other, vf *sum) {
    vf now[GROUP], then[GROUP], ratio[GROUP];
    products(at, p, own, j, count, now);
    products(at, p, other, j, count, then);
    EACH {
        vi codes = v_load_bytes(at->codes + i * at->width + j + u * LANES);
        vf above = v_set(1.0f), below = v_set(1.0f);
        SIDES {
            vf s = scaling(at, sides, side, i, j + u * LANES);
            above += above * odds(codes, side, at->intercept + s * now[u], &sum[0]);
            below += below * odds(codes, side, at->intercept + s * then[u], &sum[1]);
        }
        ratio[u] = above / below;
    }
    EACH sum[0] += v_log(ratio[u]);
}

INLINE double change_in(int p, int sides, const gibbs_snapshot *at, ptrdiff_t i,
                        const float *other) {
    float own[GIBBS_MAX_DIM];
    vf sum[2] = {v_set(0.0f), v_set(0.0f)};
    own_position(at, p, i, own);
    OVER(0, GROUP, change_some, at, p, sides, i, own, other, sum);
    return v_sum(sum[0] - sum[1]);
}

/* y - P(tie), or 0 if unobserved. It multiplies `product` by 1 / likelihood. */
INLINE vf exact_residual(vi codes, int side, vf eta, vf *product, vf *excess) {
    vf e = odds(codes, side, eta, excess);
    *product += *product * e;
    return signed_by_tie(codes, side, e / (-1.0f - e));
}

/* The same within 2e-3, and without bias, from bits = 2^23 (127 - eta / log 2). Read as a float,
 * those are exp(-eta) with a linear mantissa, which a quadratic then corrects. */
INLINE vf rough_residual(vi codes, int side, vf bits) {
    vi whole = CONVERT(v_min(v_max(bits, v_set(0x1p29f)), v_set(0x1.8p30f)), vi);
    vf m = v_from_bits((whole & 0x007fffff) | 0x3f800000);
    vf twice = 2.0f + v_from_bits(whole) * (2.8680013f + m * (-1.3324602f + m * 0.4513264f));
    vi own = codes >> 2 * side;
    return v_to_float(own & TIE) - v_to_float(own & SEEN) / twice;
}

/* sum: the slopes in the actor's position, in its s and in alpha, then minus the value. */
INLINE void slopes_some(ptrdiff_t j, int count, const gibbs_snapshot *at, int p, int sides,
                        int valued, ptrdiff_t i, const float *own, float *slopes, vf *sum) {
    const float unit = -12102203.2f, origin = 1065353216.0f + unit * at->intercept;
    vf m[GROUP], weight[GROUP];
    products(at, p, own, j, count, m);
    EACH {
        ptrdiff_t here = j + u * LANES;
        float *partner = slopes + p * at->width + here;
        vi codes = later_codes(at, i, here);
        vf product = v_set(1.0f);
        SIDES {
            vf s = scaling(at, sides, side, i, here);
            vf residual = valued ? exact_residual(codes, side, at->intercept + s * m[u], &product,
                                                  &sum[p + 2])
                                 : rough_residual(codes, side, origin + s * (unit * m[u]));
            weight[u] = side ? weight[u] + residual * s : residual * s;
            sum[p + 1] += residual;
            if (side) sum[p] += residual * m[u];
            else if (sides == 2) v_store(partner, v_load(partner) + residual * m[u]);
        }
        if (valued) sum[p + 2] += v_log(product);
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
    for (ptrdiff_t i = 0; i < at->n - 1; i++) {
        float own[GIBBS_MAX_DIM];
        vf sum[GIBBS_MAX_DIM + 3];
        own_position(at, p, i, own);
        for (int k = 0; k < p + 3; k++) sum[k] = v_set(0.0f);
        OVER(after(i), GROUP / sides, slopes_some, at, p, sides, valued, i, own, slopes, sum);
        for (int k = 0; k <= p; k++) slopes[k * at->width + i] += (float)v_sum(sum[k]);
        totals[0] += v_sum(sum[p + 1]);
        if (valued) totals[1] -= v_sum(sum[p + 2]);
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
