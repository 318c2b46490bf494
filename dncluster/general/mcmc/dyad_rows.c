#include "dyad_rows.h"

#include "vector.h"

#define EACH for (ptrdiff_t j = 0; j < r.count; j += LANES)
#define OWN(row) r.sender[(row) * r.sender_stride]
#define THEIRS(row) v_load(r.partners + (row) * r.partner_stride + j)

INLINE void add(float *to, vf x) { v_store(to, v_load(to) + x); }

static void predict(const dyad_row *row) {
    const dyad_row r = *row;
    EACH {
        vf kernel = v_set(r.product ? 0.0f : 1e-12f);
        for (ptrdiff_t k = DYAD_COORDINATES; k < DYAD_COORDINATES + r.dim; k++) {
            vf gap = OWN(k) - THEIRS(k);
            kernel += r.product ? OWN(k) * THEIRS(k) : gap * gap;
        }
        if (!r.product) kernel = -v_sqrt(kernel);
        vf eta = OWN(DYAD_SEND) + THEIRS(DYAD_RECEIVE);
        for (ptrdiff_t k = 0; k < r.n_columns; k++)
            eta += r.coefficients[k] * v_load(r.columns + k * r.count + j);
        v_store(r.kernel + j, kernel);
        v_store(r.eta + j, eta + kernel * (OWN(DYAD_SEND_SCALE) + THEIRS(DYAD_RECEIVE_SCALE)));
    }
}

static void pull_back(const dyad_row *row) {
    const dyad_row r = *row;
    vf send = v_set(0.0f), scale = send;
    for (ptrdiff_t k = 0; k < r.n_columns; k++) {
        vf total = v_set(0.0f);
        EACH total += v_load(r.gradient + j) * v_load(r.columns + k * r.count + j);
        add(r.to_coefficients + 16 * k, total);
    }
    EACH {
        vf gradient = v_load(r.gradient + j), kernel = v_load(r.kernel + j);
        vf force = gradient * (OWN(DYAD_SEND_SCALE) + THEIRS(DYAD_RECEIVE_SCALE));
        send += gradient;
        scale += gradient * kernel;
        add(r.to_partners + DYAD_RECEIVE * r.partner_stride + j, gradient);
        add(r.to_partners + DYAD_RECEIVE_SCALE * r.partner_stride + j, gradient * kernel);
        v_store(r.gradient + j, r.product ? force : force / kernel);
    }
    r.to_sender[DYAD_SEND * r.sender_stride] += (float)v_sum(send);
    r.to_sender[DYAD_SEND_SCALE * r.sender_stride] += (float)v_sum(scale);
    for (ptrdiff_t k = DYAD_COORDINATES; k < DYAD_COORDINATES + r.dim; k++) {
        vf total = v_set(0.0f);
        float own = OWN(k);
        EACH {
            vf force = v_load(r.gradient + j), theirs = THEIRS(k);
            total += force * (r.product ? theirs : own - theirs);
            force *= r.product ? v_set(own) : theirs - own;
            add(r.to_partners + k * r.partner_stride + j, force);
        }
        r.to_sender[k * r.sender_stride] += (float)v_sum(total);
    }
}

const dyad_rows DN_EXPORT(dyad_rows) = {predict, pull_back};
