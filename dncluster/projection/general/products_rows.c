#include "products_rows.h"

#include "lines.h"
#include "prefetch.h"

#define AHEAD 16
#define WIDEST 32
#define EACH_SENDER for (ptrdiff_t k = 0, i; k < s.count && (i = s.sender[k], 1);)
#define EACH_PARTNER for (; k < s.count && s.sender[k] == i; k++)
#define LATER s.receiver[k + AHEAD < s.count ? k + AHEAD : k]

INLINE void add_in(product_span s, ptrdiff_t width, float *mean, float *variance) {
    EACH_SENDER {
        float own[WIDEST], v = s.sending[4 * i], spike = s.sending[4 * i + 1];
        float square = s.sending[4 * i + 2];
        memcpy(own, s.means + i * width, width * sizeof(float));
        EACH_PARTNER {
            ptrdiff_t j = s.receiver[k], later = LATER;
            const float *b = s.receiving + 4 * j;
            dn_prefetch(s.means + later * width);
            dn_prefetch(s.receiving + later * 4);
            float m = line_dot(own, s.means + j * width, width), eta = b[3] * m;
            s.products[k] = m;
            mean[k] += eta;
            variance[k] += fabsf(v * b[0] + spike * b[1] + (square * b[2] * m * m - eta * eta));
        }
    }
}

INLINE void collect_in(product_span s, ptrdiff_t width, const float *gradient,
                       const float *curvature, float *to_means, float *to_sending,
                       float *to_receiving) {
    EACH_SENDER {
        float own[WIDEST], to_own[WIDEST] = {0}, a[4], to_a[4] = {0};
        memcpy(own, s.means + i * width, width * sizeof(float));
        memcpy(a, s.sending + 4 * i, sizeof a);
        EACH_PARTNER {
            ptrdiff_t j = s.receiver[k], later = LATER;
            const float *b = s.receiving + 4 * j;
            dn_prefetch(to_means + later * width);
            dn_prefetch(s.means + later * width);
            dn_prefetch(to_receiving + later * 4);
            float m = s.products[k], h = curvature[k], to_eta = gradient[k] + h * b[3] * m;
            float to_product = to_eta * b[3] - h * a[2] * b[2] * m;
            four_add(to_a, b, -0.5f * h, -0.5f * h * m * m, 0);
            four_add(to_receiving + 4 * j, a, -0.5f * h, -0.5f * h * m * m, to_eta * m);
            line_add(to_own, to_product, s.means + j * width, width);
            line_add(to_means + j * width, to_product, own, width);
        }
        line_add(to_means + i * width, 1, to_own, width);
        line_add(to_sending + 4 * i, 1, to_a, 4);
    }
}

/* With a known width, the sender's vectors stay in registers. */
#define BY_WIDTH(loop, ...) \
    switch (span->width) { \
    case 4: loop(*span, 4, __VA_ARGS__); break; \
    case 8: loop(*span, 8, __VA_ARGS__); break; \
    case 12: loop(*span, 12, __VA_ARGS__); break; \
    case 16: loop(*span, 16, __VA_ARGS__); break; \
    default: loop(*span, span->width, __VA_ARGS__); \
    }

static void add(const product_span *span, float *mean, float *variance) {
    BY_WIDTH(add_in, mean, variance)
}

static void collect(const product_span *span, const float *gradient, const float *curvature,
                    float *to_means, float *to_sending, float *to_receiving) {
    BY_WIDTH(collect_in, gradient, curvature, to_means, to_sending, to_receiving)
}

const products_rows DN_EXPORT(products_rows) = {add, collect};
