/* A sparse matrix times SPARSE_LINE dense columns. */
#ifndef DN_SPARSE_ROWS_H
#define DN_SPARSE_ROWS_H

#include <stddef.h>
#include <stdint.h>

#define SPARSE_LINE 16

/* A square matrix, compressed by rows or by columns. */
typedef struct {
    ptrdiff_t size;
    int by_rows;
    const int64_t *firsts;
    const int32_t *others;
    const float *weights;
} sparse_matrix;

typedef struct {
    /* Both arrays are (size, SPARSE_LINE), and `target` begins as zeros. */
    void (*multiply)(const sparse_matrix *matrix, const float *source, float *target);
} sparse_rows;

extern const sparse_rows sparse_rows_portable, sparse_rows_avx2, sparse_rows_avx512;

#endif
