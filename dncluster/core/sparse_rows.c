#include "sparse_rows.h"

#include "prefetch.h"
#include "vector.h"

#define AHEAD 24
#define EACH for (int u = 0, k = 0; k < SPARSE_LINE; u++, k += LANES)

INLINE void multiply_in(sparse_matrix m, int by_rows, const float *source, float *target) {
    int64_t last = m.firsts[m.size] - 1;
    for (ptrdiff_t i = 0; i < m.size; i++) {
        vf line[SPARSE_LINE / LANES];
        EACH line[u] = by_rows ? v_set(0.0f) : v_load(source + i * SPARSE_LINE + k);
        for (int64_t at = m.firsts[i], end = m.firsts[i + 1]; at < end; at++) {
            ptrdiff_t other = m.others[at], later = m.others[at + AHEAD < last ? at + AHEAD : last];
            float weight = m.weights[at], *to = target + other * SPARSE_LINE;
            dn_prefetch((by_rows ? source : target) + later * SPARSE_LINE);
            if (by_rows) EACH line[u] += weight * v_load(source + other * SPARSE_LINE + k);
            else EACH v_store(to + k, v_load(to + k) + weight * line[u]);
        }
        if (by_rows) EACH v_store(target + i * SPARSE_LINE + k, line[u]);
    }
}

static void multiply(const sparse_matrix *matrix, const float *source, float *target) {
    if (matrix->by_rows) multiply_in(*matrix, 1, source, target);
    else multiply_in(*matrix, 0, source, target);
}

const sparse_rows DN_EXPORT(sparse_rows) = {multiply};
