"""The stated errors of vector.h, on each instruction set and in the layouts of the others."""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dncluster.core import simd

CORE = Path(__file__).parents[2] / "dncluster" / "core"
BUILDS = {
    "portable": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mfma"],
    "sixteen lanes": ["-DDN_LANES=16"],
    "one lane": ["-DDN_LANES=1"],
}
SOURCE = '#include "vector.h"\n' + "".join(
    f"void each_{name}(float *x, int n) {{"
    f" for (int k = 0; k < n; k += LANES) v_store(x + k, v_{name}(v_load(x + k))); }}\n"
    for name in ("exp", "log", "log1p", "softplus")
)


@pytest.fixture(params=BUILDS)
def apply(request, tmp_path):
    compiler = shlex.split(os.environ.get("CC", "cc"))
    if request.param.startswith("avx") and request.param not in simd.SUPPORTED:
        pytest.skip(f"this processor has no {request.param}")
    if not shutil.which(compiler[0]) or sys.platform == "win32":
        pytest.skip("no C compiler")
    (tmp_path / "maths.c").write_text(SOURCE)
    flags = ["-O1", "-w", "-shared", "-fPIC", f"-I{CORE}", *BUILDS[request.param]]
    subprocess.run([*compiler, *flags, "maths.c", "-o", "m.so", "-lm"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "m.so"))

    def apply(name, values):
        x = values.astype(np.float32)
        out = x.copy()
        getattr(library, f"each_{name}")(ctypes.c_void_p(out.ctypes.data), len(out))
        return x.astype(float), out.astype(float)

    return apply


def test_errors_are_as_stated(apply):
    x, y = apply("exp", np.linspace(-80, 80, 2**16))
    assert np.abs(y / np.exp(x) - 1).max() < 3e-7
    x, y = apply("log1p", np.geomspace(1e-20, 1, 2**16))
    assert np.abs(y / np.log1p(x) - 1).max() < 3e-7
    x, y = apply("log", np.geomspace(1e-37, 1e38, 2**16))
    assert (np.abs(y - np.log(x)) / np.maximum(1, np.abs(np.log(x)))).max() < 3e-7
    x, y = apply("softplus", np.linspace(-80, 1000, 2**16))
    assert np.abs(y / np.logaddexp(0, x) - 1).max() < 6e-7
