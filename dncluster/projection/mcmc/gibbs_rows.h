/* Row loops of the projection model's sampler. */
#ifndef DN_GIBBS_ROWS_H
#define DN_GIBBS_ROWS_H

#include <stddef.h>
#include <stdint.h>

#define GIBBS_TILE 16
#define GIBBS_MAX_DIM 32

/* Given omega, the dyads on one side of an actor (those it sends, or those it receives) have
 * eta = (alpha, X_i)'v, with v = (1, s_j X_j) when it sends, and the same in s_i X_i with
 * v = (1, X_j) when it receives. A side's moments are the sum of kappa v, then the lower triangle
 * of the sum of omega v v', by rows. An undirected network has only the first side. */
#define GIBBS_MOMENTS(p) (((p) + 1) * ((p) + 4) / 2)

typedef struct {
    ptrdiff_t dim, n, width; /* width: the padded number of partners */
    int directed;
    float intercept;
    const float *scaling;   /* (width) */
    const float *positions; /* (dim, width) */
    const uint8_t *codes;   /* (n, width) */
} gibbs_snapshot;

/* `predict`, `gather` and `scatter` visit the partners after actor i, and agree on the layout of
 * their eta and omega. Each returns the number of cells in it, at most `width` for each side. */
typedef struct {
    ptrdiff_t (*predict)(const gibbs_snapshot *at, ptrdiff_t i, float *eta);
    /* Sets the actor's (sides, moments). */
    ptrdiff_t (*gather)(const gibbs_snapshot *at, ptrdiff_t i, const float *omega, double *moments);
    /* Adds the actor to its partners' moments, stored as (tiles, sides, moments, GIBBS_TILE). */
    ptrdiff_t (*scatter)(const gibbs_snapshot *at, ptrdiff_t i, const float *omega, float *pending);
    /* The change in the log-likelihood if the actor stood at `other`. */
    double (*change)(const gibbs_snapshot *at, ptrdiff_t i, const float *other);
    /* Sets the log-likelihood's slopes in the positions and then in s, as (dim + 1, width), and
     * totals[0] to its slope in alpha. With `valued`, totals[1] is the log-likelihood. */
    void (*slopes)(const gibbs_snapshot *at, int valued, float *slopes, double *totals);
} gibbs_rows;

extern const gibbs_rows gibbs_rows_portable, gibbs_rows_avx2, gibbs_rows_avx512;

#endif
