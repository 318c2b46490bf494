import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests start many interpreters, and each would otherwise compile pandas and SciPy anew.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from dncluster.core import simd  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(params=["portable", "avx2", "avx512"])
def simd_path(request, monkeypatch):
    """Run the test once on each instruction set."""
    if request.param not in simd.SUPPORTED:
        pytest.skip(f"this processor has no {request.param}")
    monkeypatch.setattr(simd, "path", request.param)
    return request.param


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real networks, which is not part of the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real networks (../shared/data) are not here")
    return folder
