/* One sender's dyads, whose predictors are
 *
 *     eta_ij = send_i + receive_j + K(x_i, x_j) (send_scale_i + receive_scale_j) + columns_ij' b,
 *
 * where K is the inner product or minus the distance. */
#ifndef DN_DYAD_ROWS_H
#define DN_DYAD_ROWS_H

#include <stddef.h>

/* The rows of a table of actor-times. */
enum { DYAD_SEND, DYAD_SEND_SCALE, DYAD_RECEIVE, DYAD_RECEIVE_SCALE, DYAD_COORDINATES };

typedef struct {
    ptrdiff_t dim, count; /* count: the partners, padded to a multiple of 16 */
    int product;
    const float *sender, *partners; /* columns of tables, whose rows are a stride apart */
    float *to_sender, *to_partners; /* the same for the gradient, which is added */
    ptrdiff_t sender_stride, partner_stride;
    const float *columns, *coefficients; /* (n_columns, count) and (n_columns) */
    float *to_coefficients;              /* (n_columns, 16) partial sums */
    ptrdiff_t n_columns;
    float *kernel, *eta, *gradient; /* (count) */
} dyad_row;

typedef struct {
    void (*predict)(const dyad_row *row);
    /* From the gradient in eta, which it overwrites. */
    void (*pull_back)(const dyad_row *row);
} dyad_rows;

extern const dyad_rows dyad_rows_portable, dyad_rows_avx2, dyad_rows_avx512;

#endif
