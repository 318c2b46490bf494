/* The loops over rows of the positions' factor. `positions.py` has the formulas. */
#ifndef DN_PRODUCTS_ROWS_H
#define DN_PRODUCTS_ROWS_H

#include <stddef.h>
#include <stdint.h>

/* Some rows, in order of their senders, and three tables with a line for each cell. `means` has
 * `width` columns, a multiple of four. `sending` holds v, k|μ|² and k, and `receiving` holds what
 * multiplies them in E η², and then E s. */
typedef struct {
    ptrdiff_t count, width;
    const int32_t *sender, *receiver;
    const float *means, *sending, *receiving;
    float *products;
} product_span;

typedef struct {
    /* Writes each row's μ_i'μ_j to `products`, and adds to η's mean and variance. */
    void (*add)(const product_span *span, float *mean, float *variance);
    /* Adds the derivatives in the three tables. */
    void (*collect)(const product_span *span, const float *gradient, const float *curvature,
                    float *to_means, float *to_sending, float *to_receiving);
} products_rows;

extern const products_rows products_rows_portable, products_rows_avx2, products_rows_avx512;

#endif
