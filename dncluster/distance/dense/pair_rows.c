#include "pair_rows.h"

#include "families.h"

enum { TIE_OUT = 1, SEEN_OUT = 2, TIE_IN = 4, SEEN_IN = 8 };
enum { OFFSET, RECEIVE, SEND, COORDINATES };

/* A row is worked in chunks and each chunk in stages, because short loops keep more vectors in
 * flight than one long chain does. A chunk's product of 1 + excess stays under 2^64. */
#define VECTORS 32
#define CHUNK (VECTORS * LANES)
#define EACH for (ptrdiff_t u = 0, j = first; j < last; u++, j += LANES)

static const float LANE_NUMBERS[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

INLINE void add(float *to, vf x) { v_store(to, v_load(to) + x); }

INLINE void distances(const pair_snapshot *s, const float *at, ptrdiff_t stride, ptrdiff_t first,
                      ptrdiff_t last, vf *d) {
    const float *x = s->positions;
    ptrdiff_t width = s->width, dim = s->dim;
    float blur = s->blur;
    if (dim == 2) {
        float x0 = at[0], x1 = at[stride];
        EACH {
            vf a = x0 - v_load(x + j), b = x1 - v_load(x + width + j);
            d[u] = v_sqrt(blur + a * a + b * b);
        }
        return;
    }
    EACH {
        vf square = v_set(blur);
        for (ptrdiff_t k = 0; k < dim; k++) {
            vf gap = at[k * stride] - v_load(x + k * width + j);
            square += gap * gap;
        }
        d[u] = v_sqrt(square);
    }
}

/* The predictors of both directions between actor i and a chunk of partners. */
typedef struct { vf d[VECTORS], eta[2][VECTORS], prepared[2][VECTORS]; } chunk;

INLINE void predict(const pair_snapshot *s, int family, int directed, int mode, ptrdiff_t i,
                    ptrdiff_t first, ptrdiff_t last, chunk *c) {
    float offset = s->offset[i], receive = s->receive[i], send = s->send[i];
    EACH {
        c->eta[0][u] = v_load(s->offset + j) - c->d[u] * (v_load(s->receive + j) + send);
        c->prepared[0][u] = prepare(family, mode, c->eta[0][u]);
        if (directed) {
            c->eta[1][u] = offset - c->d[u] * (v_load(s->send + j) + receive);
            c->prepared[1][u] = prepare(family, mode, c->eta[1][u]);
        }
    }
}

typedef struct { term out, in; } pair;

INLINE pair evaluate(const pair_snapshot *s, int family, int directed, int mode, const chunk *c,
                     ptrdiff_t u, ptrdiff_t at, vi codes) {
    vf zero = v_set(0.0f);
    term none = {zero, zero, zero, zero, zero};
    pair p = {dyad(family, mode, c->eta[0][u], c->prepared[0][u], v_has(codes, TIE_OUT),
                   v_has(codes, SEEN_OUT), s->sent, at, s->inverse_noise), none};
    if (directed)
        p.in = dyad(family, mode, c->eta[1][u], c->prepared[1][u], v_has(codes, TIE_IN),
                    v_has(codes, SEEN_IN), s->received, at, s->inverse_noise);
    return p;
}

INLINE double chunk_value(int family, vf value, vf divisor) {
    return v_sum(family == PAIR_BINARY ? value - v_log(divisor) : value);
}

INLINE double row_in(const pair_snapshot *s, int family, int directed, ptrdiff_t i,
                     const float *at) {
    double total = 0;
    for (ptrdiff_t first = 0; first < s->actors; first += CHUNK) {
        ptrdiff_t last = first + CHUNK < s->actors ? first + CHUNK : s->actors;
        vf value = v_set(0.0f), divisor = v_set(1.0f);
        chunk c;
        distances(s, at, 1, first, last, c.d);
        predict(s, family, directed, PAIR_VALUE, i, first, last, &c);
        EACH {
            vi codes = v_load_bytes(s->codes + i * s->width + j);
            pair p = evaluate(s, family, directed, PAIR_VALUE, &c, u, i * s->width + j, codes);
            value += p.out.value + p.in.value;
            divisor *= (1.0f + p.out.excess) * (1.0f + p.in.excess);
        }
        total += chunk_value(family, value, divisor);
    }
    return total;
}

/* Actor i against the partners from `first` to `last`, which is at most i. */
INLINE void chunk_in(const pair_snapshot *s, int family, int directed, int mode, ptrdiff_t i,
                     ptrdiff_t first, ptrdiff_t last, float *sums, double *totals) {
    ptrdiff_t width = s->width;
    chunk c;
    vf *d = c.d, pull[VECTORS], zero = v_set(0.0f);
    vf value = zero, divisor = v_set(1.0f), noise = zero;
    vf offset = zero, receive = zero, send = zero;
    vf ahead = v_load(LANE_NUMBERS) - (float)(i - first);
    float own_send = s->send[i], own_receive = s->receive[i];
    int information = mode == PAIR_INFORMATION;
    distances(s, s->positions + i, width, first, last, d);
    predict(s, family, directed, mode, i, first, last, &c);
    EACH {
        vi codes = v_load_bytes(s->codes + i * width + j) & v_less(ahead, zero);
        pair p = evaluate(s, family, directed, mode, &c, u, i * width + j, codes);
        vf out = information ? p.out.weight : p.out.score;
        vf in = information ? p.in.weight : p.in.score;
        vf lever = information ? d[u] * d[u] : -d[u];
        vf out_slope = v_load(s->receive + j) + own_send;
        vf in_slope = v_load(s->send + j) + own_receive;
        ahead += (float)LANES;
        value += p.out.value + p.in.value;
        divisor *= (1.0f + p.out.excess) * (1.0f + p.in.excess);
        noise += p.out.noise + p.in.noise;
        add(sums + OFFSET * width + j, out);
        add(sums + RECEIVE * width + j, out * lever);
        send += out * lever;
        pull[u] = out * out_slope * (information ? out_slope : v_set(1.0f));
        if (directed) {
            offset += in;
            receive += in * lever;
            add(sums + SEND * width + j, in * lever);
            pull[u] += in * in_slope * (information ? in_slope : v_set(1.0f));
        }
    }
    sums[SEND * width + i] += (float)v_sum(send);
    if (directed) {
        sums[OFFSET * width + i] += (float)v_sum(offset);
        sums[RECEIVE * width + i] += (float)v_sum(receive);
    }
    if (mode != PAIR_GRADIENT) totals[0] += chunk_value(family, value, divisor);
    if (family == PAIR_CONTINUOUS) totals[1] += v_sum(noise);

    EACH pull[u] = information ? pull[u] : pull[u] / d[u];
    for (ptrdiff_t k = 0; k < (information ? 1 : s->dim); k++) {
        const float *x = s->positions + k * width;
        float *to = sums + (COORDINATES + k) * width, own = x[i];
        vf total = zero;
        EACH {
            vf force = information ? pull[u] : pull[u] * (own - v_load(x + j));
            add(to + j, force);
            total += force;
        }
        to[i] += (float)(information ? v_sum(total) : -v_sum(total));
    }
}

INLINE void pass_in(const pair_snapshot *s, int family, int directed, int mode, float *sums,
                    double *totals) {
    for (ptrdiff_t i = 1; i < s->actors; i++)
        for (ptrdiff_t first = 0; first < i; first += CHUNK)
            chunk_in(s, family, directed, mode, i, first, first + CHUNK < i ? first + CHUNK : i,
                     sums, totals);
}

/* Expands `call(family, directed)` with constants, so that each case gets its own loop. */
#define BY_DIRECTION(call, family) (s.directed ? call(family, 1) : call(family, 0))
#define BY_FAMILY(call)                                                    \
    (s.family == PAIR_BINARY       ? BY_DIRECTION(call, PAIR_BINARY)       \
     : s.family == PAIR_COUNT      ? BY_DIRECTION(call, PAIR_COUNT)        \
     : s.family == PAIR_CONTINUOUS ? BY_DIRECTION(call, PAIR_CONTINUOUS)   \
                                   : call(PAIR_RANK, 1))

static double row(const pair_snapshot *snapshot, ptrdiff_t actor, const float *at) {
    const pair_snapshot s = *snapshot;
#define ROW(family, directed) row_in(&s, family, directed, actor, at)
    return BY_FAMILY(ROW);
}

static void pass(const pair_snapshot *snapshot, int mode, float *sums, double *totals) {
    const pair_snapshot s = *snapshot; /* a copy that no store to `sums` can alias */
    memset(sums, 0, (size_t)((COORDINATES + s.dim) * s.width) * sizeof *sums);
    totals[0] = totals[1] = 0;
#define GRADIENT(family, directed) pass_in(&s, family, directed, PAIR_GRADIENT, sums, totals)
#define VALUE(family, directed) pass_in(&s, family, directed, PAIR_VALUE, sums, totals)
    if (mode == PAIR_GRADIENT) BY_FAMILY(GRADIENT);
    else if (mode == PAIR_VALUE) BY_FAMILY(VALUE);
    else pass_in(&s, s.family, s.directed, PAIR_INFORMATION, sums, totals);
}

const pair_rows DN_EXPORT(pair_rows) = {row, pass};
