/* The small linear algebra of one actor's update, with one snapshot to a lane. */

#define AT(array, k) (sites->array + (size_t)(k) * sites->stride + t)
#define GET(array, k) v_load(AT(array, k))
#define LOWER(a, b) ((a) * ((a) + 1) / 2 + (b))

INLINE void solve_in(const vb_sites *sites, int p, float precision, const float *directions) {
    for (ptrdiff_t t = 0; t < sites->count; t += LANES) {
        vf a[VB_MAX_DIM * VB_MAX_DIM], log_det = v_set(0.0f);
        for (int i = 0; i < p; i++) {
            for (int j = 0; j <= i; j++) a[i * p + j] = GET(message, p + LOWER(i, j));
            a[i * p + i] += precision;
        }
        /* The sweep operator on the lower triangle, which leaves minus the inverse. */
        for (int k = 0; k < p; k++) {
            vf column[VB_MAX_DIM], pivot = 1.0f / a[k * p + k];
            log_det += v_log(a[k * p + k]);
            for (int i = 0; i < p; i++) column[i] = i < k ? a[k * p + i] : a[i * p + k];
            for (int i = 0; i < p; i++) {
                vf factor = column[i] * pivot;
                for (int j = 0; j <= i; j++) a[i * p + j] -= factor * column[j];
            }
            for (int i = 0; i < p; i++) a[i < k ? k * p + i : i * p + k] = column[i] * pivot;
            a[k * p + k] = -pivot;
        }
        v_store(AT(log_det, 0), log_det);
        for (int i = 0; i < p; i++)
            for (int j = 0; j <= i; j++) {
                a[j * p + i] = a[i * p + j] = -a[i * p + j];
                v_store(AT(inverse, LOWER(i, j)), a[i * p + j]);
            }
        for (int i = 0; i < p; i++) {
            vf total = v_set(0.0f);
            for (int j = 0; j < p; j++) total += a[i * p + j] * GET(message, j);
            v_store(AT(base, i), total);
        }
        for (int g = 0; g < sites->communities; g++) {
            const float *u = directions + g * p;
            vf along = v_set(0.0f), held = v_set(0.0f);
            for (int i = 0; i < p; i++) {
                vf total = v_set(0.0f);
                for (int j = 0; j < p; j++) total += a[i * p + j] * u[j];
                v_store(AT(pulls, g * p + i), total);
                along += u[i] * GET(base, i);
                held += u[i] * total;
            }
            v_store(AT(along, g), along);
            v_store(AT(held, g), held);
        }
    }
}

INLINE void mix_in(const vb_sites *sites, int p, float pull) {
    for (ptrdiff_t t = 0; t < sites->count; t += LANES) {
        vf shift[VB_MAX_DIM], offset[VB_MAX_DIM];
        for (int i = 0; i < p; i++) {
            shift[i] = v_set(0.0f);
            for (int g = 0; g < sites->communities; g++)
                shift[i] += GET(weights, g) * GET(pulls, g * p + i);
            v_store(AT(moments, i), GET(base, i) + pull * shift[i]);
        }
        for (int k = 0; k < LOWER(p, 0); k++) v_store(AT(moments, p + k), GET(inverse, k));
        for (int g = 0; g < sites->communities; g++) {
            vf weight = GET(weights, g);
            if (!v_lanes(v_less(v_set(0.0f), weight))) continue;
            for (int i = 0; i < p; i++) {
                offset[i] = pull * (GET(pulls, g * p + i) - shift[i]);
                vf weighted = weight * offset[i];
                for (int j = 0, k = p + LOWER(i, 0); j <= i; j++, k++)
                    v_store(AT(moments, k), GET(moments, k) + weighted * offset[j]);
            }
        }
    }
}

static void solve(const vb_sites *sites, float precision, const float *directions) {
    if (sites->dim == 3) solve_in(sites, 3, precision, directions);
    else solve_in(sites, (int)sites->dim, precision, directions);
}

static void mix(const vb_sites *sites, float pull) {
    if (sites->dim == 3) mix_in(sites, 3, pull);
    else mix_in(sites, (int)sites->dim, pull);
}
