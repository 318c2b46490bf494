/* Row loops of the distance model. */
#ifndef DN_PAIR_ROWS_H
#define DN_PAIR_ROWS_H

#include <stddef.h>
#include <stdint.h>

#define PAIR_MAX_DIM 128

enum { PAIR_BINARY, PAIR_COUNT, PAIR_CONTINUOUS, PAIR_RANK };

/* What a pass adds up: the gradient, which for binary ties is rough; the exact gradient with the
 * log likelihood; or Fisher's information. */
enum { PAIR_GRADIENT, PAIR_VALUE, PAIR_INFORMATION };

/* The actors present in one snapshot.
 * The predictors are eta_ij = offset_j - d_ij (receive_j + send_i). */
typedef struct {
    ptrdiff_t dim, actors, width; /* width: the padded length of a row */
    int family, directed;
    const uint8_t *codes;                  /* (actors, width) */
    const float *sent, *received;          /* (actors, width): y_ij and y_ji, or rank exposures */
    const float *positions;                /* (dim, width) */
    const float *offset, *receive, *send;  /* (width) */
    float blur;                            /* added to every squared distance */
    float inverse_noise;
} pair_snapshot;

typedef struct {
    /* The log likelihood of the dyads of one actor, were it at the point `at`. Like `pass`, it
     * leaves out the terms that depend on the data alone. */
    double (*row)(const pair_snapshot *snapshot, ptrdiff_t actor, const float *at);
    /* Visits each pair once. `sums` is (3 + dim, width), for offset, receive, send and each
     * coordinate; the information has one row for all coordinates, their trace. `totals` gets the
     * log likelihood and its derivative in the log of the noise. */
    void (*pass)(const pair_snapshot *snapshot, int mode, float *sums, double *totals);
} pair_rows;

extern const pair_rows pair_rows_portable, pair_rows_avx2, pair_rows_avx512;

#endif
