"""Which instruction sets this processor and its operating system can run."""

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define dn_supports(feature) __builtin_cpu_supports(feature)
    #else
    #define dn_supports(feature) 0
    #endif
    #define dn_avx2() (dn_supports("avx2") && dn_supports("fma"))
    #define dn_avx512() (dn_avx2() && dn_supports("avx512f") && dn_supports("avx512dq") \\
                         && dn_supports("avx512bw") && dn_supports("avx512vl"))
    """
    bint dn_avx2()
    bint dn_avx512()


def supported():
    """The names of the paths that can run here, the fastest last."""
    return ("portable",) + ("avx2",) * dn_avx2() + ("avx512",) * dn_avx512()
