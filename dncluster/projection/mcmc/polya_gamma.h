/* PG(1, z) by rejection, with no branch inside a proposal.
 *
 * With c = |z| / 2, the density of x = 4 omega is (1 + exp(-2c)) R(x) times that of an inverse
 * Gaussian with mean 1 / c and shape 1. R has two series (Polson, Scott and Windle 2013):
 *
 *     R(x) = 1 - 3 q + 5 q^3 - 7 q^6 + ...,                        q = exp(-4 / x),
 *          = (pi x / 2)^(3/2) exp(1 / (2x) - pi^2 x / 8) (1 - 3 exp(-pi^2 x) + ...).
 *
 * By Jacobi's identity the first is the product of (1 - q^n)^3, so R <= 1 for every x, and the
 * whole inverse Gaussian is an envelope. It accepts a share 1 / (1 + exp(-|z|)), at least half.
 * With the series switched at x = 2, the terms left out are under 3e-8: below float32 rounding.
 */

#define GROUP 4 /* vectors in flight */
#define PROPOSED (GROUP * LANES)
#define GROUPED for (int u = 0; u < GROUP; u++)

/* Uniform on (0, 1], from the top 31 bits. */
INLINE vf uniform(vu *s) {
    vu bits = s[0] + s[3], shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = s[3] << 11 | s[3] >> 21;
    return (v_to_float((vi)(bits >> 1)) + 0.5f) * (1.0f / 2147483648.0f);
}

/* sin(x) for |x| <= pi / 2, within 2e-7. */
INLINE vf sine(vf x) {
    vf w = x * x, w2 = w * w;
    return x + x * w * ((-0.16666667f + w * 8.3333310e-3f)
                        + w2 * ((-1.9840874e-4f + w * 2.7525562e-6f) - w2 * 2.3889859e-8f));
}

/* Halves of squared standard normals, two from each Box-Muller pair. */
INLINE void half_squares(vu *stream, vf *out) {
    for (int u = 0; u < GROUP; u += 2) {
        vf half = -0.5f * v_log(uniform(stream));
        vf tilt = half * sine((uniform(stream) - 0.5f) * 3.14159265f);
        out[u] = v_abs(half + tilt);
        out[u + 1] = v_abs(half - tilt);
    }
}

/* One proposal for each of PROPOSED values of z. Returns the rejected ones as bits.
 *
 * The inverse Gaussian is one of two roots (Michael, Schucany and Haas 1976), here as w = 1 / x.
 * One uniform picks the root, and what is left of it decides the acceptance. */
INLINE uint64_t propose(vu *stream, const float *z, float *omega) {
    vf y[GROUP], c[GROUP], w[GROUP], x[GROUP], level[GROUP], height[GROUP], e[GROUP];
    uint64_t rejected = 0;
    half_squares(stream, y);
    GROUPED {
        c[u] = 0.5f * v_min(v_abs(v_load(z + u * LANES)), v_set(1e15f)); /* NaN too: no hang */
        w[u] = (c[u] + y[u] + 1e-12f) + v_sqrt(y[u] * (y[u] + c[u] + c[u]));
    }
    GROUPED {
        vf point = uniform(stream) * (w[u] + c[u]);
        vi second = v_less(w[u], point);
        level[u] = point - v_keep(second, w[u]);
        height[u] = v_select(second, c[u], w[u]);
        w[u] = v_select(second, c[u] * c[u] / w[u], w[u]);
        x[u] = 1.0f / w[u];
        v_store(omega + u * LANES, 0.25f * x[u]);
    }
    GROUPED e[u] = v_exp(v_select(v_less(w[u], v_set(0.5f)), 0.5f * w[u] - 1.23370055f * x[u],
                               -4.0f * v_min(w[u], v_set(5.0f))));
    GROUPED {
        vf q = v_max(e[u], v_set(2e-9f)), q2 = q * q; /* the floor keeps out subnormal numbers */
        vf near = 1.0f - q * (3.0f - q2 * (5.0f - 7.0f * q * q2));
        vf far = 1.96870124f * x[u] * v_quick_sqrt(x[u]) * e[u];
        vf ratio = v_select(v_less(w[u], v_set(0.5f)), far, near);
        rejected |= (uint64_t)v_lanes(~v_less(level[u], height[u] * ratio)) << u * LANES;
    }
    return rejected;
}

INLINE int lowest_bit(uint64_t bits) {
#ifdef __GNUC__
    return __builtin_ctzll(bits);
#else
    int k = 0;
    while (!(bits >> k & 1)) k++;
    return k;
#endif
}

static void polya_gamma(pg_stream *saved, ptrdiff_t count, float *z, int32_t *index, float *omega) {
    vu stream[4];
    ptrdiff_t left = 0;
    for (int k = 0; k < 4; k++) memcpy(&stream[k], saved->words[k], sizeof(vu));
    /* The rejected z are packed to the front, and tried again until none is left. */
    for (ptrdiff_t first = 0; first < count; first += 64) {
        uint64_t rejected = 0;
        for (int k = 0; k < 64 && first + k < count; k += PROPOSED)
            rejected |= propose(stream, z + first + k, omega + first + k) << k;
        if (count - first < 64) rejected &= ((uint64_t)1 << (count - first)) - 1;
        for (; rejected; rejected &= rejected - 1, left++) {
            index[left] = (int32_t)(first + lowest_bit(rejected));
            z[left] = z[index[left]];
        }
    }
    while (left) {
        count = left;
        left = 0;
        for (ptrdiff_t first = 0; first < count; first += PROPOSED) {
            float tried[PROPOSED];
            uint64_t rejected = propose(stream, z + first, tried);
            for (ptrdiff_t k = 0; k < PROPOSED && first + k < count; k++, rejected >>= 1) {
                int32_t at = index[first + k];
                omega[at] = tried[k];
                index[left] = at;
                z[left] = z[first + k];
                left += rejected & 1;
            }
        }
    }
    for (int k = 0; k < 4; k++) memcpy(saved->words[k], &stream[k], sizeof(vu));
}
