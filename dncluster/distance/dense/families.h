/* The families as the distance model's row loops take them. */
#ifndef DN_FAMILIES_H
#define DN_FAMILIES_H

#include "../../families/densities.h"
#include "pair_rows.h"

/* The score alone, from `odds` = exp(-eta). */
INLINE term bernoulli_score(vf odds, vi tie) {
    vf zero = v_set(0.0f);
    term out = {zero, zero, v_keep(tie, v_set(1.0f)) - 1.0f / (1.0f + odds), zero, zero};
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
