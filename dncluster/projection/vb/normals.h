/* The small linear algebra of normal factors, one matrix to a lane. */

#define LOWER(a, b) ((a) * ((a) + 1) / 2 + (b))
#define ROOT_TWO 1.41421356f
#define ROW(array, k) (actor->array + (size_t)(k) * actor->stride + t)
#define GET(array, k) v_load(ROW(array, k))

/* Sets the (p, p) `c` to inv(L + tau I), for L as features store it. Returns -log det of that. */
INLINE vf invert(int p, const vf *packed, vf tau, vf *c) {
    vf log_det = v_set(0.0f);
    for (int i = 0; i < p; i++)
        for (int j = 0; j <= i; j++)
            c[i * p + j] = i == j ? packed[LOWER(i, j)] + tau
                                  : packed[LOWER(i, j)] * (ROOT_TWO / 2);
    /* The sweep operator on the lower triangle, which leaves minus the inverse. */
    for (int k = 0; k < p; k++) {
        vf column[CAVI_MAX_DIM], pivot = 1.0f / c[k * p + k];
        log_det += v_log(c[k * p + k]);
        for (int i = 0; i < p; i++) column[i] = i < k ? c[k * p + i] : c[i * p + k];
        for (int i = 0; i < p; i++) {
            vf factor = column[i] * pivot;
            for (int j = 0; j <= i; j++) c[i * p + j] -= factor * column[j];
        }
        for (int i = 0; i < p; i++) c[i < k ? k * p + i : i * p + k] = column[i] * pivot;
        c[k * p + k] = -pivot;
    }
    for (int i = 0; i < p; i++)
        for (int j = 0; j <= i; j++) c[j * p + i] = c[i * p + j] = -c[i * p + j];
    return log_det;
}

INLINE vf inner(int p, const vf *a, const vf *b) {
    vf total = a[0] * b[0];
    for (int j = 1; j < p; j++) total += a[j] * b[j];
    return total;
}

INLINE void condition_in(int p, const cavi_actor *actor, const float *messages, float tau,
                         const float *u) {
    for (ptrdiff_t t = 0; t < actor->T; t += LANES) {
        vf message[MAX_FEATURES], c[CAVI_MAX_DIM * CAVI_MAX_DIM], base[CAVI_MAX_DIM];
        for (int k = 0; k < FEATURES(p); k++)
            message[k] = v_gather(messages + (t * FEATURES(p) + k) * TILE, FEATURES(p) * TILE,
                                  actor->T - t);
        v_store(ROW(log_det, 0), invert(p, message + p, v_set(tau), c));
        for (int i = 0; i < p; i++) {
            for (int j = 0; j <= i; j++) v_store(ROW(covariance, LOWER(i, j)), c[i * p + j]);
            v_store(ROW(base, i), base[i] = inner(p, c + i * p, message));
        }
        for (int g = 0; g < actor->communities; g++) {
            vf along = v_set(0.0f), across = v_set(0.0f);
            for (int i = 0; i < p; i++) {
                vf pull = v_set(0.0f);
                for (int j = 0; j < p; j++) pull += c[i * p + j] * u[g * p + j];
                v_store(ROW(pulls, g * p + i), pull);
                along += u[g * p + i] * base[i];
                across += u[g * p + i] * pull;
            }
            v_store(ROW(along, g), along);
            v_store(ROW(across, g), across);
        }
    }
}

/* Given Z_it = g the mean is C h + tau r C u_g, and the covariance C. */
INLINE void mix_in(int p, const cavi_actor *actor, float tau_r, float *features, ptrdiff_t apart) {
    for (ptrdiff_t t = 0; t < actor->T; t += LANES) {
        vf moments[MAX_FEATURES], mean[CAVI_MAX_DIM];
        for (int i = 0; i < p; i++) moments[i] = v_set(0.0f);
        for (int k = 0; k < LOWER(p, 0); k++) moments[p + k] = GET(covariance, k);
        for (int g = 0; g < actor->communities; g++) {
            if (p > 3 && !v_lanes(v_less(v_set(0.0f), GET(weights, g)))) continue;
            for (int i = 0; i < p; i++) {
                mean[i] = GET(base, i) + tau_r * GET(pulls, g * p + i);
                vf weighted = GET(weights, g) * mean[i];
                moments[i] += weighted;
                for (int j = 0; j <= i; j++) moments[p + LOWER(i, j)] += weighted * mean[j];
            }
        }
        for (int i = 1; i < p; i++)
            for (int j = 0; j < i; j++) moments[p + LOWER(i, j)] *= ROOT_TWO;
        for (ptrdiff_t lane = 0; lane < LANES && t + lane < actor->T; lane++)
            for (int k = 0; k < FEATURES(p); k++)
                features[(t + lane) * apart + k * TILE] = LANE(moments[k], lane);
    }
}
