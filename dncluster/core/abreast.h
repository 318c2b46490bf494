/* Vector maths for the loops over dyads, which take their partners in batches.
 *
 * A processor looks only a few dozen operations ahead, so it overlaps the turns of a short loop but
 * not those of a long one. A batch therefore goes through several short loops. Include this first:
 * it keeps GCC from sorting what is written interleaved back into chains.
 */
#ifndef DN_ABREAST_H
#define DN_ABREAST_H

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-tree-ter")
#endif

#include "vector.h"

#define BATCH 32 /* so that a product of two halves for each partner is a normal float */
#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define BATCHES(from, to) \
    for (ptrdiff_t j = (from), count; (count = LEAST((to) - j, BATCH)) > 0; j += BATCH)
#define EACH for (ptrdiff_t u = 0; u < count; u++)

INLINE void v_add(float *to, vf x) { v_store(to, v_load(to) + x); }

INLINE vi v_lane_numbers(void) {
    static const uint8_t numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return v_load_bytes(numbers);
}

/* Floats that lie `apart`, one to a lane. Lanes from `count` on are 0. */
INLINE vf v_gather(const float *from, int apart, ptrdiff_t count) {
    vf v = v_set(0.0f);
#if defined(X86) && LANES == 16
    __mmask16 wanted = count < LANES ? (1 << count) - 1 : 0xffff;
    v = _mm512_mask_i32gather_ps(v, wanted, (__m512i)(v_lane_numbers() * apart), from, 4);
#else
    for (int k = 0; k < LANES; k++) LANE(v, k) = k < count ? from[k * apart] : 0.0f;
#endif
    return v;
}

/* One value for an unobserved dyad, a non-tie and a tie, by the low two bits of its code. */
INLINE vf v_by_code(vi codes, float unobserved, float zero, float tie) {
#if defined(X86) && LANES == 16
    return _mm512_permutevar_ps(_mm512_setr4_ps(unobserved, 0, zero, tie), (__m512i)codes);
#elif defined(X86) && LANES == 8
    vf table = {unobserved, 0, zero, tie, unobserved, 0, zero, tie};
    return _mm256_permutevar_ps(table, (__m256i)codes);
#else
    return v_select(v_has(codes, 2), v_select(v_has(codes, 1), v_set(tie), v_set(zero)),
                    v_set(unobserved));
#endif
}
INLINE vf v_seen(vi codes) { return v_by_code(codes, 0.0f, 1.0f, 1.0f); }
INLINE vf v_kappa(vi codes) { return v_by_code(codes, 0.0f, -0.5f, 0.5f); }

/* 1 / x and 1 / sqrt(x) within 4e-4, and the root of x > 0 to rounding, sparing the divider. */
#if defined(X86) && LANES == 16
INLINE vf v_rough_reciprocal(vf x) { return _mm512_rcp14_ps(x); }
INLINE vf v_rough_rsqrt(vf x) { return _mm512_rsqrt14_ps(x); }
INLINE vf v_quick_sqrt(vf x) {
    vf inverse = v_rough_rsqrt(x), root = x * inverse;
    return root + (0.5f * inverse) * (x - root * root);
}
#elif defined(X86)
INLINE vf v_rough_reciprocal(vf x) { return 1.0f / x; }
INLINE vf v_rough_rsqrt(vf x) { return X86(rsqrt_ps)(x); }
#define v_quick_sqrt v_sqrt
#else
INLINE vf v_rough_reciprocal(vf x) { return 1.0f / x; }
INLINE vf v_rough_rsqrt(vf x) { return 1.0f / v_sqrt(x); }
#define v_quick_sqrt v_sqrt
#endif

/* The even lanes of a and then of b, or with `odd` the odd ones. */
INLINE vf v_alternate(vf a, vf b, int odd) {
#if defined(X86) && LANES == 16
    return _mm512_permutex2var_ps(a, (__m512i)(2 * v_lane_numbers() + odd), b);
#elif defined(X86) && LANES == 8
    __m256 halves = odd ? _mm256_shuffle_ps(a, b, 0xdd) : _mm256_shuffle_ps(a, b, 0x88);
    return (vf)_mm256_permute4x64_pd((__m256d)halves, 0xd8);
#elif LANES == 4
    return (vf){a[odd], a[2 + odd], b[odd], b[2 + odd]};
#else
    vf v = a;
    for (int k = 0; k < LANES; k++) LANE(v, k) = LANE(2 * k < LANES ? a : b, (2 * k + odd) % LANES);
    return v;
#endif
}

/* LANES vectors, as a square matrix. */
INLINE void v_transpose(vf *x) {
    for (int done = 1; done < LANES; done *= 2) {
        vf next[LANES];
        for (int k = 0; k < LANES; k++)
            next[k] = v_alternate(x[2 * k % LANES], x[(2 * k + 1) % LANES], 2 * k >= LANES);
        for (int k = 0; k < LANES; k++) x[k] = next[k];
    }
}

/* Sums (rows, BATCH) of vectors, of which `count` in a row are used. */
static inline void clear_sums(vf *sums, int rows, ptrdiff_t count) {
    size_t size = (count + LANES - 1) / LANES * LANES * sizeof(vf);
    for (int k = 0; k < rows; k++) memset(sums + k * BATCH, 0, size);
}

/* to[k][u] += the sum of the lanes of sums[k][u], where the rows of `to` lie `apart`. */
static inline void add_sums(float *to, ptrdiff_t apart, const vf *sums, int rows, ptrdiff_t count) {
    for (int row = 0; row < rows; row++)
        for (ptrdiff_t u = 0; u < count; u += LANES) {
            vf tree[2 * LANES]; /* node k is the sum of nodes 2k and 2k + 1, folded in half */
            for (int k = 0; k < LANES; k++) tree[LANES + k] = sums[row * BATCH + u + k];
            for (int k = LANES - 1; k > 0; k--)
                tree[k] = v_alternate(tree[2 * k], tree[2 * k + 1], 0)
                          + v_alternate(tree[2 * k], tree[2 * k + 1], 1);
            v_add(to + row * apart + u, tree[1]);
        }
}

/* In the codes of actors i onwards with partners j onwards, for j >= i, shows each pair as
 * unobserved unless the partner is the later of the two. */
INLINE void hide_earlier(vi *codes, ptrdiff_t i, ptrdiff_t j, ptrdiff_t count) {
    for (ptrdiff_t u = 0; u < count && j + u < i + LANES; u++)
        codes[u] &= MASK(v_lane_numbers() < (int32_t)(j + u - i));
}

/* sum[k] += weights[u] partners[k][u], for rows `from` to `to` that lie `apart`. */
INLINE void accumulate(const vf *weights, const float *partners, ptrdiff_t apart, int from, int to,
                       int count, vf *__restrict sum) {
    for (int k = from; k < to; k++) {
        vf total = sum[k];
        EACH total += weights[u] * partners[k * apart + u];
        sum[k] = total;
    }
}

/* exp(-|x|), but at least exp(-30). Relative error under 3e-7 * max(1, |x|). */
INLINE vf v_decay(vf x) {
    x = v_min(v_set(30.0f), v_abs(x)) * -1.44269504f;
    vf shifted = x + 12582912.0f; /* 1.5 * 2^23 rounds to a whole number */
    vf r = x - (shifted - 12582912.0f);
    vf series = 0.24022242f + r * (0.05550733f + r * (0.00967151f + r * 0.00132647f));
    series = 1.0f + r * (0.69314697f + r * series);
    return v_from_bits(v_bits(series) + (vi)((vu)v_bits(shifted) << 23));
}

/* The log-likelihood of up to 2 BATCH vectors of binary ties, whose kappa is y - 1/2, or 0 if
 * unobserved. With `residuals`, eta becomes y - P(tie). */
INLINE double bernoulli_each(vf *eta, const vf *kappa, ptrdiff_t count, int residuals) {
    vf decay[2 * BATCH], value = v_set(0.0f), product = v_set(1.0f);
    EACH decay[u] = v_decay(eta[u]);
    EACH {
        vf half = v_abs(kappa[u]), odds = (half + half) * decay[u];
        half = v_from_bits(v_bits(half) | (v_bits(eta[u]) & INT32_MIN));
        value += (kappa[u] - half) * eta[u];
        product *= 1.0f + odds;
        if (residuals) eta[u] = kappa[u] - half * ((1.0f - odds) / (1.0f + odds));
    }
    return v_sum(value - v_log(product));
}

/* That residual, within 2e-3 and without bias. Read as a float, 2^23 (127 - eta / log 2) is
 * exp(-eta) with a linear mantissa, which a quadratic corrects. */
INLINE vf v_rough_residual(vf eta, vf kappa) {
    vf e = v_max(1065353216.0f - 12102203.2f * eta, v_set(536870912.0f));
    e = v_from_bits(CONVERT(v_min(e, v_set(1610612736.0f)), vi));
    vf mantissa = v_from_bits((v_bits(e) & 0x007fffff) | 0x3f800000);
    vf series = 0.71700033f + mantissa * (-0.33311505f + mantissa * 0.1128316f);
    return kappa + v_abs(kappa) * (1.0f - v_rough_reciprocal(0.5f + e * series));
}

#endif
