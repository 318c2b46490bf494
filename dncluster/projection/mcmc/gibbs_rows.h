/* The vector loops of the projection model's sampler. */
#ifndef DN_GIBBS_ROWS_H
#define DN_GIBBS_ROWS_H

#include <stddef.h>
#include <stdint.h>

#define GIBBS_MAX_DIM 32
#define SPARE 512 /* floats past the end of z, omega and index that a call may touch */

/* An actor's features are its position X, and then the lower triangle of X X' by rows. */
#define FEATURES(p) ((p) * ((p) + 3) / 2)

/* Given omega, the dyads that an actor receives are normal in s_i X_i, with v = X_j for regressor,
 * and those that it sends are normal in X_i, with v = s_j X_j. An undirected network has only the
 * first of these sides. A side's moments are the sums over partners of (kappa - alpha omega) v and
 * of the lower triangle of omega v v', and then that of omega v over the earlier partners alone. */
#define MOMENTS(p) (FEATURES(p) + (p))

typedef struct {
    ptrdiff_t dim, n, width; /* width: n, padded */
    int sides;
    float intercept;
    const float *scaling;  /* (width) */
    const float *features; /* (features, width) */
    const uint8_t *codes;  /* (n, width) */
} gibbs_snapshot;

/* One xoshiro128+ generator (Blackman and Vigna 2021) for each lane of the widest vector. */
typedef struct { uint32_t words[4][16]; } pg_stream;

typedef struct { double omega, kappa, gradient, log_likelihood; } gibbs_totals;

/* A block is `lanes` actors, from `first` on. Its dyads with later actors have their eta and omega
 * stored as (n - first, sides, lanes). `moments` is (blocks, sides, MOMENTS, lanes). */
typedef struct {
    ptrdiff_t lanes;
    void (*predict)(const gibbs_snapshot *at, ptrdiff_t first, float *eta);
    /* omega[k] ~ PG(1, z[k]) for k < count. `z` is used up and `index` is scratch. */
    void (*polya_gamma)(pg_stream *stream, ptrdiff_t count, float *z, int32_t *index, float *omega);
    /* Adds its later partners to each of the block's actors, and those dyads to the totals of omega
     * and kappa. Leaves the omega inside the block in (sides, lanes, lanes) `inner`. */
    void (*gather)(const gibbs_snapshot *at, ptrdiff_t first, const float *omega, float *inner,
                   float *moments, gibbs_totals *totals);
    /* Adds one actor, once it has moved, to the later ones of its block. */
    void (*pass_on)(const gibbs_snapshot *at, ptrdiff_t actor, const float *inner, float *moments);
    /* Adds a block, once it has moved, to all later blocks. */
    void (*scatter)(const gibbs_snapshot *at, ptrdiff_t first, const float *omega, float *moments);
    /* The change in the log-likelihood if the actor stood at `other`. */
    double (*change)(const gibbs_snapshot *at, ptrdiff_t actor, const float *other);
    /* Sets the log-likelihood's gradient in the positions and then in s, as (dim + 1, width), and
     * in alpha. If `valued` it sets the log-likelihood too; if not, the gradient is rough. */
    void (*gradient)(const gibbs_snapshot *at, int valued, float *gradient, gibbs_totals *totals);
} gibbs_rows;

extern const gibbs_rows gibbs_rows_portable, gibbs_rows_avx2, gibbs_rows_avx512;

#endif
