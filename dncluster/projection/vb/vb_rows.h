/* Row loops of variational Bayes for the projection model. */
#ifndef DN_VB_ROWS_H
#define DN_VB_ROWS_H

#include <stddef.h>
#include <stdint.h>

#define VB_TILE 16
#define VB_MAX_DIM 32

/* One actor against the others of one snapshot.
 *
 * An actor's features are its p means, then the lower triangle of E[X X'] by rows. Partners are
 * stored in tiles of VB_TILE, feature by feature: (tiles, features, VB_TILE).
 */
typedef struct {
    ptrdiff_t dim, actor, partners;
    int directed;
    const float *tiles;
    const uint8_t *codes;
    const float *scaling, *scaling_square; /* E[s_j] and E[s_j^2] */
    float intercept, intercept_variance;
} vb_row;

/* One actor at `count` snapshots. Each array is (rows, stride), with a column to a snapshot.
 *
 * With h and L the linear term and the precision that the likelihood gives X_it,
 * C = inv(L + tau I). Symmetric matrices are stored as their lower triangles, by rows.
 */
typedef struct {
    ptrdiff_t dim, communities, count, stride;
    float *message;                                         /* h, then L */
    float *inverse, *log_det, *base, *pulls, *along, *held; /* C, -log det C, Ch, Cu, u'Ch, u'Cu */
    float *weights, *moments; /* P(Z_it = g); the mean of X_it, then its covariance */
} vb_sites;

typedef struct {
    /* Writes h and L to every `stride`-th float of `out`. */
    void (*message)(const vb_row *row, float *out, ptrdiff_t stride);
    /* From `message` to the six arrays after it. */
    void (*solve)(const vb_sites *sites, float precision, const float *directions);
    /* From those and `weights` to `moments`, where `pull` is tau r. */
    void (*mix)(const vb_sites *sites, float pull);
    /* Adds, over the dyads that end at the actor, with m = E[X_i'X_j] and q = E[(X_i'X_j)^2]:
     * the bound, omega, omega m, omega q, kappa m. Each undirected pair is counted once. */
    void (*totals)(const vb_row *row, double *out);
    /* The log-likelihood's gradient with the actor at x and its partners at their means, then the
     * lower triangle of its curvature, then its value. */
    void (*expand)(const vb_row *row, const double *x, double *out);
} vb_rows;

extern const vb_rows vb_rows_portable, vb_rows_avx2, vb_rows_avx512;

#endif
