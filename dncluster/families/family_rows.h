/* Vectorised twins of the families' `evaluate`. */
#ifndef DN_FAMILY_ROWS_H
#define DN_FAMILY_ROWS_H

#include <stddef.h>

enum {
    FAMILY_BERNOULLI, FAMILY_POISSON, FAMILY_NEGATIVE_BINOMIAL, FAMILY_NORMAL, FAMILY_TOBIT,
    FAMILY_ORDINAL, FAMILY_RANKS, FAMILY_SATURATING
};
enum { FAMILY_TABLE = 102 };

/* A family, with all that follows from its parameters alone. */
typedef struct {
    int kind, size;    /* size: the length of theta */
    int zero, anchor;  /* as in ordinal.py */
    double theta, scale;                   /* the first parameter, and exp(-theta) */
    float log_knee;                        /* as in saturating.py */
    float ends[FAMILY_TABLE];              /* ordinal: the cutpoint below each level */
    double gaps[FAMILY_TABLE];             /* ordinal: between the cutpoints */
    double constant[FAMILY_TABLE];         /* by count or level: the part of log p without eta */
    double to_constant[FAMILY_TABLE];      /* its derivative */
} family_state;

typedef struct {
    void (*set)(family_state *family, const double *theta);
    /* The weighted log likelihood of `count` dyads, less a term that depends on the data alone.
     * Writes the weighted derivatives in eta, and adds those in theta to `to_theta`. */
    double (*evaluate)(const family_state *family, ptrdiff_t count, const float *eta,
                       const float *y, const float *weight, float *gradient, float *curvature,
                       double *to_theta);
} family_rows;

extern const family_rows family_rows_portable, family_rows_avx2, family_rows_avx512;

#endif
