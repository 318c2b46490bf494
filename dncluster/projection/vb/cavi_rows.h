/* The vector loops of the projection model's variational Bayes. */
#ifndef DN_CAVI_ROWS_H
#define DN_CAVI_ROWS_H

#include <stddef.h>
#include <stdint.h>

#define TILE 16
#define CAVI_MAX_DIM 32

/* Actors are stored in tiles of TILE, one to a lane. An actor's features are its p means, and then
 * the lower triangle of S = E[X X'] by rows. Off the diagonal they are times the root of 2, which
 * makes E[(X_i'X_j)^2] = tr(S_i S_j) a dot product. */
#define FEATURES(p) ((p) * ((p) + 3) / 2)

/* One tile of actors, against the partners of one snapshot. */
typedef struct {
    ptrdiff_t dim, n, width; /* width: n, padded to whole tiles */
    ptrdiff_t first;         /* the tile's first actor */
    int directed;
    float intercept, intercept_square;     /* E[alpha] and E[alpha^2] */
    const float *scaling, *scaling_square; /* (width): E[s_j] and E[s_j^2] */
    const float *features;                 /* (tiles, features, TILE) */
    const uint8_t *codes;                  /* (n, width) */
} cavi_tile;

/* Sums over the dyads that end at each actor, with m = E[X_i'X_j] and q = E[(X_i'X_j)^2]. */
typedef struct {
    float bound[TILE], omega[TILE], omega_m[TILE], omega_q[TILE], kappa_m[TILE];
} cavi_sums;

/* One actor at all T snapshots, one to a lane. Each array is (rows, stride).
 * With h and L the linear term and the precision that its ties give X_it, C = inv(L + tau I). */
typedef struct {
    ptrdiff_t dim, communities, T, stride;
    float *covariance, *log_det; /* the lower triangle of C; -log det C */
    float *base, *pulls;         /* (p): C h; (G, p): C u_g */
    float *along, *across;       /* (G): u_g'C h; u_g'C u_g */
    float *weights;              /* (G): P(Z_it = g) */
} cavi_actor;

typedef struct {
    /* Adds what partners `from` (a multiple of TILE) to `to` tell the tile's actors, h and then L,
     * to (features, TILE) `messages`. A partner inside the tile tells only the actors before it. */
    void (*tell)(const cavi_tile *tile, ptrdiff_t from, ptrdiff_t to, float *messages);
    /* One actor of the tile tells those after it, at the T snapshots from this one on. */
    void (*retell)(const cavi_tile *tile, ptrdiff_t T, ptrdiff_t actor, float *messages);
    /* Sets the sums. An undirected pair is counted at one of its ends. */
    void (*total)(const cavi_tile *tile, cavi_sums *sums);
    /* Sets all of `actor` but the weights, from its lane of (T, features, TILE) messages. */
    void (*condition)(const cavi_actor *actor, const float *messages, float tau, const float *u);
    /* Writes the actor's features over its labels to its lane; snapshots lie `apart`. */
    void (*mix)(const cavi_actor *actor, float tau_r, float *features, ptrdiff_t apart);
    /* One Newton step towards each actor's mode under the exact likelihood and the prior N(centre,
     * I / tau). `centres` is (p, TILE), and `normal` (features + 2, TILE): the point, which moves;
     * the lower triangle of the covariance; the log of Laplace's integral; what the step adds. */
    void (*newton)(const cavi_tile *tile, const float *tau, const float *centres, float *normal);
} cavi_rows;

extern const cavi_rows cavi_rows_portable, cavi_rows_avx2, cavi_rows_avx512;

#endif
