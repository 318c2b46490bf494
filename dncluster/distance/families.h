/* The log likelihood of a dyad, for each kind of tie. */
#ifndef DN_FAMILIES_H
#define DN_FAMILIES_H

#include "pair_rows.h"
#include "vector.h"

/* The log likelihood is value - log(divisor), so that a row can share one logarithm. `score` is
 * its derivative in eta, `weight` the information about eta, and `noise` the derivative in the log
 * of the noise. The compiler drops whatever a caller does not read. */
typedef struct { vf value, divisor, score, weight, noise; } term;

INLINE term bernoulli(vf eta, vi tie) {
    vf against = v_select(tie, -eta, eta); /* the log odds against what was seen */
    vf decay = v_exp(-v_min(v_abs(eta), v_set(30.0f)));
    vf divisor = 1.0f + decay, share = 1.0f / divisor;
    vf miss = v_select(v_less(against, v_set(0.0f)), decay * share, share);
    term out = {-v_max(against, v_set(0.0f)), divisor, v_select(tie, miss, -miss),
                decay * share * share, v_set(0.0f)};
    return out;
}

/* Measured from the best fit, y (r - expm1 r) with r = eta - log y, so that large counts do not
 * cancel. */
INLINE term poisson(vf eta, vi tie, vf y) {
    vf size = v_select(tie, y, v_set(1.0f));
    vf r = v_min(v_max(eta - v_log(size), v_set(-1e6f)), v_set(40.0f));
    vf ratio = v_exp(v_max(r, v_set(-60.0f)));
    vf series = r * r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r / 720.0f))));
    vf excess = v_select(v_less(v_abs(r), v_set(0.25f)), series, ratio - 1.0f - r);
    term out = {-size * v_select(tie, excess, ratio), v_set(1.0f),
                -size * v_select(tie, excess + r, ratio), size * ratio, v_set(0.0f)};
    return out;
}

/* Phi(-a) / phi(a) for a >= 0. Relative error under 1e-6. */
INLINE vf mills_ratio(vf a) {
    vf t = 1.0f / (1.0f + 0.3f * a), u = t - 0.5f, u2 = u * u, u4 = u2 * u2;
    vf low = (0.556397786f + u * 0.825080043f) + u2 * (0.867798216f + u * 0.556622731f);
    vf high = (0.0726231343f - u * 0.193367937f) + u2 * (-0.0892277504f + u * 0.0826459828f);
    return t * (low + u4 * (high + u4 * (0.0422462399f - u * 0.0326102364f)));
}

/* Without the -log(noise) of each tie. */
INLINE term tobit(vf eta, vi tie, vf y, float inverse_noise) {
    vf z = eta * inverse_noise, r = y * inverse_noise - z;
    vi above = v_less(v_set(0.0f), z);
    vf mills = mills_ratio(v_abs(z));
    vf density = 0.398942280f * v_exp(v_max(-0.5f * z * z, v_set(-40.0f)));
    vf rest = v_select(above, mills, 1.0f - density * mills);
    vf log_zero = v_log(rest) - v_keep(above, 0.5f * z * z + 0.918938533f);
    vf hazard = v_select(above, v_set(1.0f), density) / rest;
    vf bend = v_min(v_max(hazard * (hazard - z), v_set(0.0f)), v_set(1.0f));
    term out = {v_select(tie, -0.5f * r * r, log_zero), v_set(1.0f),
                v_select(tie, r, -hazard) * inverse_noise,
                v_select(tie, v_set(1.0f), bend) * (inverse_noise * inverse_noise),
                v_select(tie, r * r, hazard * z)};
    return out;
}

/* A Plackett-Luce ranking is a race of exponential clocks. Given how long a partner was in the
 * race, its term is that of a Poisson process. */
INLINE term race(vf eta, vi named, vf exposure) {
    vf mean = exposure * v_exp(eta);
    term out = {v_keep(named, eta) - mean, v_set(1.0f), v_keep(named, v_set(1.0f)) - mean, mean,
                v_set(0.0f)};
    return out;
}

INLINE term dyad(int family, vf eta, vi tie, vi seen, const float *values, ptrdiff_t at,
                 float inverse_noise) {
    term t = family == PAIR_BINARY  ? bernoulli(eta, tie)
             : family == PAIR_COUNT ? poisson(eta, tie, v_load(values + at))
             : family == PAIR_RANK  ? race(eta, tie, v_load(values + at))
                                    : tobit(eta, tie, v_load(values + at), inverse_noise);
    term out = {v_keep(seen, t.value), v_select(seen, t.divisor, v_set(1.0f)),
                v_keep(seen, t.score), v_keep(seen, t.weight), v_keep(seen, t.noise)};
    return out;
}

#endif
