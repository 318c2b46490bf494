/* The log likelihood of a vector of dyads. The formulas stand in each family's own file. */
#ifndef DN_DENSITIES_H
#define DN_DENSITIES_H

#include "vector.h"

/* The log likelihood is value - log(1 + excess), so that a row can share one logarithm. `score` is
 * its derivative in eta, `weight` the information about eta, and `noise` the derivative in the
 * family's own parameter. The compiler drops whatever a caller does not read. */
typedef struct { vf value, excess, score, weight, noise; } term;

/* `decay` is exp(-|eta|). */
INLINE term bernoulli(vf eta, vf decay, vi tie) {
    vf share = 1.0f / (1.0f + decay);
    vf chance = v_select(v_less(eta, v_set(0.0f)), decay * share, share);
    term out = {v_keep(tie, eta) - v_max(eta, v_set(0.0f)), decay,
                v_keep(tie, v_set(1.0f)) - chance, decay * share * share, v_set(0.0f)};
    return out;
}

/* A Bernoulli trial that failed, with the logarithm taken. */
INLINE term failure(vf eta) {
    vi never = {0};
    term out = bernoulli(eta, v_exp(v_max(-v_abs(eta), v_set(-30.0f))), never);
    out.value -= v_log1p(out.excess);
    return out;
}

/* At u = eta - log r, without the gamma functions. */
INLINE term negative_binomial(vf u, vf y, float r) {
    vf zero = v_set(0.0f), decay = v_exp(v_max(-v_abs(u), v_set(-40.0f))), tail = v_log1p(decay);
    vf large = 1.0f / (1.0f + decay), small = decay * large, softplus = v_max(u, zero) + tail;
    vf score = v_select(v_less(u, zero), y * large - r * small, y * small - r * large);
    term out = {y * (v_min(u, zero) - tail) - r * softplus, zero, score, (y + r) * small * large,
                score + r * softplus};
    return out;
}

/* Without the -log(noise). */
INLINE term normal(vf eta, vf y, float inverse_noise) {
    vf z = (y - eta) * inverse_noise;
    term out = {-0.5f * z * z, v_set(0.0f), z * inverse_noise,
                v_set(inverse_noise * inverse_noise), z * z};
    return out;
}

/* Measured from the best fit, y (r - expm1 r) with r = eta - log y, so that large counts do not
 * cancel. */
INLINE term poisson(vf eta, vi tie, vf y) {
    vf size = v_select(tie, y, v_set(1.0f));
    vf r = v_min(v_max(eta - v_log(size), v_set(-1e6f)), v_set(40.0f));
    vf ratio = v_exp(v_max(r, v_set(-60.0f)));
    vf series = r * r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r / 720.0f))));
    vf bend = v_select(v_less(v_abs(r), v_set(0.25f)), series, ratio - 1.0f - r);
    term out = {-size * v_select(tie, bend, ratio), v_set(0.0f),
                -size * v_select(tie, bend + r, ratio), size * ratio, v_set(0.0f)};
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
    term out = {v_select(tie, -0.5f * r * r, log_zero), v_set(0.0f),
                v_select(tie, r, -hazard) * inverse_noise,
                v_select(tie, v_set(1.0f), bend) * (inverse_noise * inverse_noise),
                v_select(tie, r * r, hazard * z)};
    return out;
}

#endif
