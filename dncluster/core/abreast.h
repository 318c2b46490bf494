/* Vector maths on several vectors abreast, one operation at a time.
 *
 * A processor looks only a few dozen operations ahead, so long chains overlap only if they are
 * written interleaved. Include this first: it keeps GCC from sorting them back into chains.
 */
#ifndef DN_ABREAST_H
#define DN_ABREAST_H

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-tree-ter")
#endif

#include "vector.h"

#define ABREAST 8 /* the most vectors in one call */
#define EACH for (int u = 0; u < count; u++)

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
INLINE vf v_rough_reciprocal(vf x) { return X86(rcp_ps)(x); }
INLINE vf v_rough_rsqrt(vf x) { return X86(rsqrt_ps)(x); }
#define v_quick_sqrt v_sqrt
#else
INLINE vf v_rough_reciprocal(vf x) { return 1.0f / x; }
INLINE vf v_rough_rsqrt(vf x) { return 1.0f / v_sqrt(x); }
#define v_quick_sqrt v_sqrt
#endif

/* x = exp(x) for |x| <= 80. Relative error under 3e-7 * max(1, |x|). */
INLINE void exp_each(vf *x, int count) {
    vf shifted[ABREAST], series[ABREAST];
    EACH shifted[u] = x[u] * 1.44269504f + 12582912.0f; /* 1.5 * 2^23 rounds to a whole number */
    EACH series[u] = shifted[u] - 12582912.0f;
    EACH x[u] -= series[u] * 0.693147181f;
    EACH series[u] = 0.04189012f + x[u] * 0.008312525f;
    EACH series[u] = 0.1666711f + x[u] * series[u];
    EACH series[u] = 0.4999923f + x[u] * series[u];
    EACH series[u] = 1.0f + x[u] * series[u];
    EACH series[u] = 1.0f + x[u] * series[u];
    EACH x[u] = v_from_bits(v_bits(series[u]) + (vi)((vu)v_bits(shifted[u]) << 23));
}

/* out[u] = the sum of the lanes of x[u]. Four share the work of a transposition. */
INLINE void sum_each(const vf *x, int count, double *out) {
    int u = 0;
#if LANES > 1
    typedef float four __attribute__((vector_size(16)));
    for (; u + 4 <= count; u += 4) {
        four folded[4];
        for (int k = 0; k < 4; k++) {
            four part[LANES / 4];
            memcpy(part, &x[u + k], sizeof part);
            folded[k] = part[0];
            for (int at = 1; at < LANES / 4; at++) folded[k] += part[at];
        }
        four a = folded[0], b = folded[1], c = folded[2], d = folded[3];
        four ab = (four){a[0], b[0], a[1], b[1]} + (four){a[2], b[2], a[3], b[3]};
        four cd = (four){c[0], d[0], c[1], d[1]} + (four){c[2], d[2], c[3], d[3]};
        four all = (four){ab[0], ab[1], cd[0], cd[1]} + (four){ab[2], ab[3], cd[2], cd[3]};
        for (int k = 0; k < 4; k++) out[u + k] = all[k];
    }
#endif
    for (; u < count; u++) out[u] = v_sum(x[u]);
}

/* A sum of logs, kept as a product so that few logs are taken. */
typedef struct { vf mantissa, rest; vi exponent; } tally;

INLINE tally empty_tally(void) {
    tally sum = {v_set(1.0f), v_set(0.0f), v_bits(v_set(0.0f))};
    return sum;
}

INLINE void add_log(tally *sum, vf x) {
    vi bits = v_bits(sum->mantissa * x);
    sum->exponent += (bits >> 23) - 127;
    sum->mantissa = v_from_bits((bits & 0x007fffff) | 0x3f800000);
}

INLINE double total_of(const tally *sum) {
    return v_sum(v_to_float(sum->exponent)) * 0.6931471805599453
           + v_sum(v_log(sum->mantissa) + sum->rest);
}

#endif
