/* Pólya-Gamma variates, many at a time. */
#ifndef DN_POLYA_GAMMA_ROWS_H
#define DN_POLYA_GAMMA_ROWS_H

#include <stddef.h>
#include <stdint.h>

#define PG_SPARE 64 /* cells past the end of each array that a call may overwrite */

/* One xoshiro128+ generator (Blackman and Vigna 2021) for each lane of the widest vector. */
typedef struct { uint32_t words[4][16]; } pg_stream;

typedef struct {
    /* omega[k] ~ PG(1, z[k]) for k < count. `z` is used up and `index` is scratch. */
    void (*draw)(pg_stream *stream, ptrdiff_t count, float *z, int32_t *index, float *omega);
} polya_gamma_rows;

extern const polya_gamma_rows
    polya_gamma_rows_portable, polya_gamma_rows_avx2, polya_gamma_rows_avx512;

#endif
