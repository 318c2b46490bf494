/* Vector maths for the row loops.
 *
 * A file named *_rows.c includes this header and is compiled once for each instruction set, with
 * DN_PATH set to portable, avx2 or avx512. It exports one table of functions, DN_EXPORT(name).
 * `vf` holds LANES floats and takes + - * / with vectors and float scalars. Everything else goes
 * through the functions below, so that compilers without vector types get a one-lane build.
 * Define DN_LANES to force a width: 16 runs the AVX-512 layout on any machine.
 */
#ifndef DN_VECTOR_H
#define DN_VECTOR_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define DN_JOIN_(a, b) a##_##b
#define DN_JOIN(a, b) DN_JOIN_(a, b)
#define DN_EXPORT(name) DN_JOIN(name, DN_PATH)

#if defined(DN_LANES)
#define LANES DN_LANES
#elif !defined(__GNUC__)
#define LANES 1
#elif defined(__AVX512F__)
#define LANES 16
#define X86(op) _mm512_##op
#elif defined(__AVX2__)
#define LANES 8
#define X86(op) _mm256_##op
#elif defined(__SSE2__)
#define LANES 4
#define X86(op) _mm_##op
#else
#define LANES 4
#endif

/* All of immintrin.h takes GCC longer to read than most row loops take to compile. So the version
 * that is known to allow it reads only the parts that are used. */
#if defined(X86) && !defined(__SSE3__)
#include <emmintrin.h>
#elif defined(X86) && !defined(__clang__) && __GNUC__ == 12
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#ifdef __AVX512F__
#include <avx512fintrin.h>
#include <avx512dqintrin.h>
#endif
#elif defined(X86)
#include <immintrin.h>
#endif

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static __forceinline
#endif

/* A comparison gives a `vi` mask: all bits set in the lanes where it holds. */
#if LANES > 1
typedef float vf __attribute__((vector_size(4 * LANES)));
typedef int32_t vi __attribute__((vector_size(4 * LANES)));
typedef uint32_t vu __attribute__((vector_size(4 * LANES)));
#define MASK(test) ((vi)(test))
#define CONVERT(x, type) __builtin_convertvector(x, type)
#define LANE(v, k) ((v)[k])
#else
typedef float vf;
typedef int32_t vi;
typedef uint32_t vu;
#define MASK(test) (-(vi)(test))
#define CONVERT(x, type) ((type)(x))
#define LANE(v, k) (v)
#endif

INLINE vf v_set(float x) { vf zero = {0}; return x - zero; }
INLINE vf v_load(const float *from) { vf v; memcpy(&v, from, sizeof v); return v; }
INLINE void v_store(float *to, vf v) { memcpy(to, &v, sizeof v); }
INLINE vi v_bits(vf x) { vi v; memcpy(&v, &x, sizeof v); return v; }
INLINE vf v_from_bits(vi x) { vf v; memcpy(&v, &x, sizeof v); return v; }
INLINE vf v_to_float(vi x) { return CONVERT(x, vf); }

INLINE vi v_less(vf a, vf b) { return MASK(a < b); }
INLINE vf v_keep(vi mask, vf x) { return v_from_bits(mask & v_bits(x)); }
INLINE vf v_select(vi mask, vf yes, vf no) {
    return v_from_bits((mask & v_bits(yes)) | (~mask & v_bits(no)));
}
INLINE vf v_abs(vf x) { return v_from_bits(v_bits(x) & 0x7fffffff); }

/* LANES bytes, one to a lane, and the mask of the lanes where `bit` is set. */
INLINE vi v_load_bytes(const uint8_t *from) {
#if defined(X86) && LANES == 16
    return (vi)_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)from));
#elif defined(X86) && LANES == 8
    return (vi)_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)from));
#else
    vi v = {0};
    for (int k = 0; k < LANES; k++) LANE(v, k) = from[k];
    return v;
#endif
}
INLINE vi v_has(vi bytes, int bit) { return MASK((bytes & bit) == bit); }

#ifdef X86
INLINE vf v_min(vf a, vf b) { return X86(min_ps)(a, b); }
INLINE vf v_max(vf a, vf b) { return X86(max_ps)(a, b); }
INLINE vf v_sqrt(vf x) { return X86(sqrt_ps)(x); }
#else
INLINE vf v_min(vf a, vf b) { return v_select(v_less(a, b), a, b); }
INLINE vf v_max(vf a, vf b) { return v_select(v_less(b, a), a, b); }
INLINE vf v_sqrt(vf x) {
    for (int k = 0; k < LANES; k++) LANE(x, k) = sqrtf(LANE(x, k));
    return x;
}
#endif

/* The sum of the lanes, in a fixed order. */
INLINE double v_sum(vf x) {
#if LANES > 1
    typedef float four __attribute__((vector_size(16)));
    four part[LANES / 4];
    memcpy(part, &x, sizeof x);
    for (int k = 1; k < LANES / 4; k++) part[0] += part[k];
    return (double)(part[0][0] + part[0][2]) + (double)(part[0][1] + part[0][3]);
#else
    return x;
#endif
}

/* Bit k is set if lane k of the mask is. */
INLINE unsigned v_lanes(vi mask) {
#if defined(X86) && LANES == 16
    return _mm512_movepi32_mask((__m512i)mask);
#elif defined(X86)
    return (unsigned)X86(movemask_ps)(v_from_bits(mask));
#else
    unsigned lanes = 0;
    for (int k = 0; k < LANES; k++) lanes |= (unsigned)(LANE(mask, k) & 1) << k;
    return lanes;
#endif
}

/* exp(x) with x clamped to [-80, 80]. Relative error under 3e-7. */
INLINE vf v_exp(vf x) {
    x = v_min(v_max(x, v_set(-80.0f)), v_set(80.0f));
    vf shifted = x * 1.44269504f + 12582912.0f; /* 1.5 * 2^23 rounds to a whole number */
    vf k = shifted - 12582912.0f;
    vf r = x - k * 0.693359375f + k * 2.12194440e-4f;
    vf r2 = r * r;
    vf series = (1.0f + r) + r2 * ((0.4999923f + r * 0.1666711f)
                                   + r2 * (0.04189012f + r * 0.008312525f));
    return v_from_bits(v_bits(series) + (vi)((vu)v_bits(shifted) << 23));
}

/* log((1 + z) / (1 - z)) for |z| <= 1/3. */
INLINE vf v_log_ratio(vf z) {
    vf w = z * z, w2 = w * w;
    return z * ((2.0f + w * 0.66666667f)
                + w2 * ((0.4000000f + w * 0.28571429f)
                        + w2 * ((0.22222222f + w * 0.18181818f) + w2 * 0.17f)));
}

/* log(1 + x) for x in [0, 1]. Relative error under 3e-7. */
INLINE vf v_log1p(vf x) { return v_log_ratio(x / (2.0f + x)); }

/* log(x) for normal x > 0. Error under 3e-7 * max(1, |log x|). */
INLINE vf v_log(vf x) {
    vi exponent = (v_bits(x) - 0x3f3504f3) >> 23; /* leaves a mantissa in [0.707, 1.414) */
    vf mantissa = v_from_bits(v_bits(x) - (vi)((vu)exponent << 23));
    return v_to_float(exponent) * 0.693147181f
           + v_log_ratio((mantissa - 1.0f) / (mantissa + 1.0f));
}

/* log(1 + exp(x)). */
INLINE vf v_softplus(vf x) { return v_max(x, v_set(0.0f)) + v_log1p(v_exp(-v_abs(x))); }

#endif
