/* The forward and backward recursions of one actor's labels. `_labels.pxd` gives the layouts. */
#ifndef DN_RECURSIONS_H
#define DN_RECURSIONS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __GNUC__
#define RECURSION static inline __attribute__((always_inline))
#else
#define RECURSION static __forceinline
#endif

/* With few communities a loop's overhead outweighs its work, so each such G gets its own copy. */
#define UNROLLED(recursion, G, ...)                                                    \
    (G == 2   ? recursion(2, __VA_ARGS__) : G == 3 ? recursion(3, __VA_ARGS__)         \
     : G == 4 ? recursion(4, __VA_ARGS__) : G == 5 ? recursion(5, __VA_ARGS__)         \
     : G == 6 ? recursion(6, __VA_ARGS__) : G == 7 ? recursion(7, __VA_ARGS__)         \
     : G == 8 ? recursion(8, __VA_ARGS__) : recursion(G, __VA_ARGS__))

/* next_g = sum_h now_h transitions_hg. */
RECURSION void predict(ptrdiff_t G, const double *__restrict now,
                       const double *__restrict transitions, double *__restrict next) {
    for (ptrdiff_t g = 0; g < G; g++) next[g] = 0;
    for (ptrdiff_t h = 0; h < G; h++)
        if (G <= 8 || now[h] > 0)
            for (ptrdiff_t g = 0; g < G; g++) next[g] += now[h] * transitions[h * G + g];
}

RECURSION double forward_in(ptrdiff_t G, ptrdiff_t T, const double *initial,
                            const double *transitions, const double *__restrict emitted,
                            double *__restrict now) {
    double log_sum = 0, scale = 1;
    for (ptrdiff_t t = 0; t < T; t++, now += G, emitted += G) {
        double top = -INFINITY, total = 0;
        if (t) predict(G, now - G, transitions, now);
        else memcpy(now, initial, G * sizeof(double));
        for (ptrdiff_t g = 0; g < G; g++)
            if (now[g] > 0) top = emitted[g] > top ? emitted[g] : top;
        for (ptrdiff_t g = 0; g < G; g++) {
            /* Dropping weights under exp(-300) keeps slow subnormal numbers out of the sums. */
            double behind = emitted[g] - top;
            now[g] = -300 < behind && behind <= 0 ? now[g] * exp(behind) : 0;
            total += now[g];
        }
        for (ptrdiff_t g = 0; g < G; g++) now[g] *= 1 / total;
        log_sum += top;
        if (1e-100 < scale * total && scale * total < 1e100) {
            scale *= total;
        } else {
            log_sum += log(scale) + log(total);
            scale = 1;
        }
    }
    return log_sum + log(scale);
}

RECURSION void backward_in(ptrdiff_t G, ptrdiff_t T, const double *__restrict transitions,
                           double *__restrict filtered, double *__restrict counts,
                           double *__restrict ratio) {
    for (ptrdiff_t t = T - 2; t >= 0; t--) {
        double *now = filtered + t * G;
        predict(G, now, transitions, ratio);
        for (ptrdiff_t g = 0; g < G; g++) ratio[g] = now[G + g] / (ratio[g] + 1e-300);
        for (ptrdiff_t h = 0; h < G; h++) {
            double total = 0;
            for (ptrdiff_t g = 0; g < G && (G <= 8 || now[h] > 0); g++) {
                double pair = now[h] * transitions[h * G + g] * ratio[g];
                counts[h * G + g] += pair;
                total += pair;
            }
            now[h] = total;
        }
    }
}

#define dn_forward(G, ...) UNROLLED(forward_in, G, __VA_ARGS__)
#define dn_backward(G, ...) UNROLLED(backward_in, G, __VA_ARGS__)

#endif
