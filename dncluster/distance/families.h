/* The log likelihood of a dyad, for each kind of tie. */
#ifndef DN_FAMILIES_H
#define DN_FAMILIES_H

#include "pair_rows.h"
#include "vector.h"

/* The log likelihood is value - log(1 + excess), so that a row can share one logarithm. `score` is
 * its derivative in eta, `weight` the information about eta, and `noise` the derivative in the log
 * of the noise. The compiler drops whatever a caller does not read. */
typedef struct { vf value, excess, score, weight, noise; } term;

/* `decay` is exp(-|eta|). */
INLINE term bernoulli(vf eta, vf decay, vi tie) {
    vf share = 1.0f / (1.0f + decay);
    vf chance = v_select(v_less(eta, v_set(0.0f)), decay * share, share);
    term out = {v_keep(tie, eta) - v_max(eta, v_set(0.0f)), decay,
                v_keep(tie, v_set(1.0f)) - chance, decay * share * share, v_set(0.0f)};
    return out;
}

/* The score alone, from `odds` = exp(-eta). */
INLINE term bernoulli_score(vf odds, vi tie) {
    vf zero = v_set(0.0f);
    term out = {zero, zero, v_keep(tie, v_set(1.0f)) - 1.0f / (1.0f + odds), zero, zero};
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

/* A Plackett-Luce ranking is a race of exponential clocks. Given how long a partner was in the
 * race, its term is that of a Poisson process. */
INLINE term race(vf eta, vf worth, vi named, vf exposure) {
    vf mean = exposure * worth;
    term out = {v_keep(named, eta) - mean, v_set(0.0f), v_keep(named, v_set(1.0f)) - mean, mean,
                v_set(0.0f)};
    return out;
}

/* 2^x for |x| <= 60: a shorter chain than v_exp's. Relative error under 3e-7. */
INLINE vf power_of_two(vf x) {
    vf shifted = x + 12582912.0f, r = x - (shifted - 12582912.0f), r2 = r * r;
    vf series = (1.0f + r * 0.69314697f) + r2 * ((0.24022242f + r * 0.05550733f)
                                                 + r2 * (0.00967151f + r * 0.00132647f));
    return v_from_bits(v_bits(series) + (vi)((vu)v_bits(shifted) << 23));
}

/* The slow first step of a term, which the row loops take in a stage of its own. */
INLINE vf prepare(int family, int mode, vf eta) {
    if (family == PAIR_RANK) return v_exp(eta);
    if (family != PAIR_BINARY) return eta;
    vf x = mode == PAIR_GRADIENT ? v_max(eta, v_set(-30.0f)) : v_abs(eta);
    return power_of_two(v_min(x, v_set(30.0f)) * -1.44269504f);
}

INLINE term dyad(int family, int mode, vf eta, vf prepared, vi tie, vi seen, const float *values,
                 ptrdiff_t at, float inverse_noise) {
    term t = family == PAIR_COUNT        ? poisson(eta, tie, v_load(values + at))
             : family == PAIR_RANK       ? race(eta, prepared, tie, v_load(values + at))
             : family == PAIR_CONTINUOUS ? tobit(eta, tie, v_load(values + at), inverse_noise)
             : mode == PAIR_GRADIENT     ? bernoulli_score(prepared, tie)
                                         : bernoulli(eta, prepared, tie);
    term out = {v_keep(seen, t.value), v_keep(seen, t.excess),
                v_keep(seen, t.score), v_keep(seen, t.weight), v_keep(seen, t.noise)};
    return out;
}

#endif
