/* Short vectors whose length is a multiple of four. */
#ifndef DN_LINES_H
#define DN_LINES_H

#if defined(__GNUC__) && !(defined(DN_LANES) && DN_LANES == 1)
#undef DN_LANES
#define DN_LANES 4
#endif
#include "vector.h"

#define EACH(size) for (ptrdiff_t k = 0; k < (size); k += LANES)

INLINE float line_dot(const float *a, const float *b, ptrdiff_t size) {
    vf sum = v_load(a) * v_load(b);
    EACH(size - LANES) sum += v_load(a + LANES + k) * v_load(b + LANES + k);
#if LANES == 4
    sum += (vf){sum[2], sum[3], sum[2], sum[3]};
    return sum[0] + sum[1];
#else
    return sum;
#endif
}

/* out += a x. */
INLINE void line_add(float *out, float a, const float *x, ptrdiff_t size) {
    EACH(size) v_store(out + k, v_load(out + k) + a * v_load(x + k));
}

/* out = a x + b y. */
INLINE void line_mix(float *out, float a, const float *x, float b, const float *y, ptrdiff_t size) {
    EACH(size) v_store(out + k, a * v_load(x + k) + b * v_load(y + k));
}

/* out += (a, a, b, c) x, entry by entry, for vectors of four. */
INLINE void four_add(float *out, const float *x, float a, float b, float c) {
#if LANES == 4
    v_store(out, v_load(out) + (vf){a, a, b, c} * v_load(x));
#else
    out[0] += a * x[0], out[1] += a * x[1], out[2] += b * x[2], out[3] += c * x[3];
#endif
}

#endif
