/* Short vectors whose length is a multiple of four. */
#ifndef DN_LINES_H
#define DN_LINES_H

#ifdef __GNUC__
#define DN_LANES 4
#endif
#include "prefetch.h"
#include "vector.h"

#define EACH(size) for (ptrdiff_t k = 0; k < (size); k += LANES)

INLINE float line_dot(const float *a, const float *b, ptrdiff_t size) {
    vf sum = v_set(0.0f);
    EACH(size) sum += v_load(a + k) * v_load(b + k);
#if LANES == 4
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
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

#endif
