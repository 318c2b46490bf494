"""A sparse matrix times a few dense columns.

On a large network each tie reaches for a row that is in no cache, and SciPy waits for every one.
Here a row is one cache line, which is asked for well before it is needed.
"""

from libc.stdint cimport int32_t, int64_t

from dncluster.core import simd


cdef extern from "sparse_rows.h" nogil:
    enum:
        SPARSE_LINE

    ctypedef struct sparse_matrix:
        Py_ssize_t size
        bint by_rows
        const int64_t* firsts
        const int32_t* others
        const float* weights

    ctypedef struct sparse_rows:
        void (*multiply)(const sparse_matrix* m, const float* source, float* target) noexcept nogil

    const sparse_rows sparse_rows_portable, sparse_rows_avx2, sparse_rows_avx512


def multiply(graph, values, out):
    """Set the (n, k) `out` to a square float32 CSR or CSC matrix times `values`."""
    cdef const sparse_rows* loops = (
        &sparse_rows_avx512 if simd.path == "avx512"
        else &sparse_rows_avx2 if simd.path == "avx2"
        else &sparse_rows_portable
    )
    cdef const int64_t[::1] firsts = graph.indptr.astype("int64")
    cdef const int32_t[::1] others = graph.indices.astype("int32", copy=False)
    cdef const float[::1] weights = graph.data
    cdef sparse_matrix matrix = sparse_matrix(
        len(values), graph.format == "csr", &firsts[0], &others[0], &weights[0]
    )
    cdef float[:, :, ::1] lines
    for first in range(0, values.shape[1], SPARSE_LINE):
        columns = values[:, first:first + SPARSE_LINE]
        lines = both = simd.aligned(2, len(values), SPARSE_LINE)
        both[0, :, :columns.shape[1]] = columns
        with nogil:
            loops.multiply(&matrix, &lines[0, 0, 0], &lines[1, 0, 0])
        out[:, first:first + SPARSE_LINE] = both[1, :, :columns.shape[1]]
