#include "family_rows.h"

#include <stdlib.h>

#include "densities.h"

/* Sums are float32 within a chunk, and float64 over chunks. */
#define CHUNK (32 * LANES)
#define NO_CUTPOINT 1e30f
enum { PLACES_ON_STACK = 512 };

static void set(family_state *f, const double *theta) {
    f->theta = f->size ? theta[0] : 0;
    f->scale = exp(-f->theta);
    if (f->kind == FAMILY_SATURATING) f->log_knee = (float)theta[1];
    if (f->kind == FAMILY_NEGATIVE_BINOMIAL || f->kind == FAMILY_SATURATING) {
        f->constant[0] = f->to_constant[0] = 0;
        for (int y = 1; y < FAMILY_TABLE; y++) {
            f->constant[y] = f->constant[y - 1] + log((f->scale + y - 1) / y);
            f->to_constant[y] = f->to_constant[y - 1] - f->scale / (f->scale + y - 1);
        }
    }
    if (f->kind == FAMILY_ORDINAL) {
        double cutpoint = 0;
        for (int k = 0; k < f->size; k++) {
            f->gaps[k] = exp(theta[k]);
            f->constant[k + 1] = log(-expm1(-f->gaps[k]));
            f->to_constant[k + 1] = 1 / expm1(f->gaps[k]);
            if (k < f->anchor) cutpoint -= f->gaps[k];
        }
        for (int k = 0; k <= f->size; k++) {
            f->ends[k + 1] = (float)cutpoint;
            if (k < f->size) cutpoint += f->gaps[k];
        }
        f->ends[0] = -NO_CUTPOINT;
        f->ends[f->size + 2] = NO_CUTPOINT;
    }
}

/* log(Gamma(y + r) / (Gamma(r) y!)) for a count beyond the table, by Stirling's series, and its
 * derivative in -log r. */
static double large_count(const family_state *f, double y, double *to_theta) {
    double last = FAMILY_TABLE - 1, r = f->scale, a = y + r, b = last + r, c = y + 1, d = last + 1;
    double top = log(a / c), bottom = log(b / d), rise = log(a / b);
    *to_theta = f->to_constant[FAMILY_TABLE - 1]
                - r * (rise - 0.5 * (1 / a - 1 / b) - (1 / (a * a) - 1 / (b * b)) / 12);
    return f->constant[FAMILY_TABLE - 1] + (c - 0.5) * top - (d - 0.5) * bottom + (r - 1) * rise
           + (1 / a - 1 / b - 1 / c + 1 / d) / 12;
}

/* The part of the negative binomial's log likelihood that has no eta in it. */
static double count_constants(const family_state *f, ptrdiff_t count, const float *y,
                              const float *weight, double *to_theta) {
    double value = 0, total = 0, slope;
    for (ptrdiff_t j = 0; j < count; j++) {
        if (y[j] < FAMILY_TABLE) {
            value += weight[j] * f->constant[(int)y[j]];
            slope = f->to_constant[(int)y[j]];
        } else {
            value += weight[j] * large_count(f, y[j], &slope);
        }
        total += weight[j] * slope;
    }
    *to_theta += total;
    return value;
}

/* The first `count` floats, then zeros. */
INLINE vf load_some(const float *from, ptrdiff_t count) {
    if (count >= LANES) return v_load(from);
    float some[LANES] = {0};
    memcpy(some, from, (size_t)count * sizeof(float));
    return v_load(some);
}

INLINE void store_some(float *to, vf x, ptrdiff_t count) {
    if (count >= LANES) v_store(to, x);
    else memcpy(to, &x, (size_t)count * sizeof(float));
}

INLINE term density(const family_state *f, int kind, vf eta, vf y) {
    vi tie = v_less(v_set(0.0f), y);
    if (kind == FAMILY_BERNOULLI)
        return bernoulli(eta, v_exp(v_max(-v_abs(eta), v_set(-30.0f))), tie);
    if (kind == FAMILY_POISSON) return poisson(eta, tie, y);
    if (kind == FAMILY_NEGATIVE_BINOMIAL)
        return negative_binomial(eta + (float)f->theta, y, (float)f->scale);
    term t = kind == FAMILY_TOBIT ? tobit(eta, tie, y, (float)f->scale)
                                  : normal(eta, y, (float)f->scale);
    vf seen = kind == FAMILY_TOBIT ? v_keep(tie, v_set(1.0f)) : v_set(1.0f);
    t.value -= seen * (float)f->theta;
    t.noise -= seen;
    return t;
}

INLINE double independent(const family_state *f, int kind, ptrdiff_t count, const float *eta,
                          const float *y, const float *weight, float *gradient, float *curvature,
                          double *to_theta) {
    double total = 0;
    for (ptrdiff_t first = 0; first < count; first += CHUNK) {
        vf value = v_set(0.0f), slope = value;
        for (ptrdiff_t j = first; j < first + CHUNK && j < count; j += LANES) {
            vf w = load_some(weight + j, count - j);
            term t = density(f, kind, load_some(eta + j, count - j), load_some(y + j, count - j));
            value += w * (kind == FAMILY_BERNOULLI ? t.value - v_log1p(t.excess) : t.value);
            slope += w * t.noise;
            store_some(gradient + j, w * t.score, count - j);
            store_some(curvature + j, w * t.weight, count - j);
        }
        total += v_sum(value);
        if (kind != FAMILY_BERNOULLI && kind != FAMILY_POISSON) *to_theta += v_sum(slope);
    }
    return total;
}

/* The negative binomial, with the mean knee * log(1 + exp(eta) / knee). */
static double saturating(const family_state *f, ptrdiff_t count, const float *eta, const float *y,
                         const float *weight, float *gradient, float *curvature, double *to_theta) {
    double total = count_constants(f, count, y, weight, to_theta);
    for (ptrdiff_t first = 0; first < count; first += CHUNK) {
        vf zero = v_set(0.0f), value = zero, to_dispersion = zero, to_knee = zero;
        for (ptrdiff_t j = first; j < first + CHUNK && j < count; j += LANES) {
            vf w = load_some(weight + j, count - j), x = load_some(eta + j, count - j);
            vf above = v_max(x - f->log_knee, v_set(-30.0f));
            vf decay = v_exp(v_max(-v_abs(above), v_set(-30.0f)));
            vf softplus = v_max(above, zero) + v_log1p(decay);
            vi below = v_less(above, zero);
            vf scale = v_select(below, decay, v_set(1.0f)), share = scale / (1.0f + decay);
            vf log_mean = v_min(x, v_set(f->log_knee)) + v_log(softplus / scale);
            term t = negative_binomial(log_mean + (float)f->theta, load_some(y + j, count - j),
                                       (float)f->scale);
            vf slope = share / softplus;
            vf bend = slope * (t.weight * slope + t.score * (share + slope - 1.0f));
            value += w * t.value;
            to_dispersion += w * t.noise;
            to_knee += w * t.score * (1.0f - slope);
            store_some(gradient + j, w * t.score * slope, count - j);
            store_some(curvature + j, w * v_max(bend, zero), count - j);
        }
        total += v_sum(value);
        to_theta[0] += v_sum(to_dispersion);
        to_theta[1] += v_sum(to_knee);
    }
    return total;
}

/* Two Bernoulli terms: that y is above the cutpoint below it, and not above the one above it. */
static double ordinal(const family_state *f, ptrdiff_t count, const float *eta, const float *y,
                      const float *weight, float *gradient, float *curvature, double *to_theta) {
    double total = 0, to_ends[FAMILY_TABLE], sizes[FAMILY_TABLE];
    for (int k = 0; k < f->size + 3; k++) to_ends[k] = sizes[k] = 0;
    for (ptrdiff_t j = 0; j < count; j += LANES) {
        int some = count - j < LANES ? (int)(count - j) : LANES, level[LANES];
        float lower[LANES] = {0}, upper[LANES] = {0};
        for (int k = 0; k < some; k++) {
            level[k] = weight[j + k] != 0 ? (int)y[j + k] + f->zero : 0;
            lower[k] = f->ends[level[k]];
            upper[k] = f->ends[level[k] + 1];
        }
        vf w = load_some(weight + j, some), x = load_some(eta + j, some);
        term a = failure(v_load(lower) - x), b = failure(x - v_load(upper));
        total += v_sum(w * (a.value + b.value));
        store_some(gradient + j, w * (b.score - a.score), some);
        store_some(curvature + j, w * (a.weight + b.weight), some);
        v_store(lower, w * a.score);
        v_store(upper, w * b.score);
        for (int k = 0; k < some; k++) {
            sizes[level[k]] += weight[j + k];
            to_ends[level[k]] += lower[k];
            to_ends[level[k] + 1] -= upper[k];
        }
    }
    /* A gap moves all the cutpoints on its far side from the anchor. */
    double moved = 0;
    for (int k = 0; k < f->size; k++) {
        total += sizes[k + 1] * f->constant[k + 1];
        to_theta[k] += f->gaps[k] * sizes[k + 1] * f->to_constant[k + 1];
        if (k < f->anchor) to_theta[k] -= f->gaps[k] * (moved += to_ends[k + 1]);
    }
    moved = 0;
    for (int k = f->size - 1; k >= f->anchor; k--)
        to_theta[k] += f->gaps[k] * (moved += to_ends[k + 2]);
    return total;
}

/* One actor's ranking, as in ranks.py. Slot 0 of the sums is for the last place. */
static double ranks(ptrdiff_t count, const float *eta, const float *y, const float *weight,
                    float *gradient, float *curvature) {
    double on_stack[2 * PLACES_ON_STACK], value = 0, product = 1, exposure = 0;
    float top = -NO_CUTPOINT, most = 0;
    for (ptrdiff_t j = 0; j < count; j++) {
        top = weight[j] > 0 && eta[j] > top ? eta[j] : top;
        most = y[j] > most ? y[j] : most;
    }
    ptrdiff_t places = (ptrdiff_t)most + 1;
    size_t bytes = 2 * (size_t)places * sizeof(double);
    double *left = places <= PLACES_ON_STACK ? on_stack : malloc(bytes), *named = left + places;
    if (!left) return NAN;
    memset(left, 0, bytes);
    for (ptrdiff_t j = 0; j < count; j += LANES) {
        vf worth = v_exp(v_min(load_some(eta + j, count - j) - top, v_set(0.0f)));
        store_some(curvature + j, load_some(weight + j, count - j) * worth, count - j);
    }
    for (ptrdiff_t j = 0; j < count; j++) {
        gradient[j] = y[j] > 0 && weight[j] > 0;
        value += gradient[j] * (eta[j] - top > -80 ? eta[j] - top : -80);
        left[(int)y[j]] += curvature[j];
        named[(int)y[j]] += gradient[j];
    }
    for (ptrdiff_t k = places - 1; k > 0; k--) left[k] += left[k + 1 < places ? k + 1 : 0];
    for (ptrdiff_t k = 1; k < places; k++) {
        for (int chosen = 0; chosen < named[k]; chosen++) {
            exposure += 1 / left[k];
            product *= left[k];
            if (product < 1e-200 || product > 1e200) value -= log(product), product = 1;
        }
        left[k] = exposure;
    }
    left[0] = exposure;
    for (ptrdiff_t j = 0; j < count; j++) {
        curvature[j] = (float)(curvature[j] * left[(int)y[j]]);
        gradient[j] -= curvature[j];
    }
    if (left != on_stack) free(left);
    return value - log(product);
}

static double evaluate(const family_state *f, ptrdiff_t count, const float *eta, const float *y,
                       const float *weight, float *gradient, float *curvature, double *to_theta) {
#define INDEPENDENT(kind) independent(f, kind, count, eta, y, weight, gradient, curvature, to_theta)
    switch (f->kind) {
    case FAMILY_BERNOULLI: return INDEPENDENT(FAMILY_BERNOULLI);
    case FAMILY_POISSON: return INDEPENDENT(FAMILY_POISSON);
    case FAMILY_NORMAL: return INDEPENDENT(FAMILY_NORMAL);
    case FAMILY_TOBIT: return INDEPENDENT(FAMILY_TOBIT);
    case FAMILY_ORDINAL: return ordinal(f, count, eta, y, weight, gradient, curvature, to_theta);
    case FAMILY_SATURATING:
        return saturating(f, count, eta, y, weight, gradient, curvature, to_theta);
    case FAMILY_RANKS: return ranks(count, eta, y, weight, gradient, curvature);
    default: {
        double constants = count_constants(f, count, y, weight, to_theta);
        return constants + INDEPENDENT(FAMILY_NEGATIVE_BINOMIAL);
    }
    }
}

const family_rows DN_EXPORT(family_rows) = {set, evaluate};
