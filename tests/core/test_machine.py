import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dncluster as dn
from dncluster.core import memory, simd


def python(code, cwd=None, **variables):
    env = os.environ | variables
    return subprocess.run(
        [sys.executable, "-c", code], env=env, cwd=cwd, capture_output=True, text=True
    )


def test_the_variable_overrides_the_instruction_set():
    code = "from dncluster.core import simd; print(simd.path)"
    assert python(code, DNCLUSTER_SIMD="portable").stdout.strip() == "portable"
    refusal = python(code, DNCLUSTER_SIMD="neon").stderr
    assert f"choose from {', '.join(simd.SUPPORTED)}" in refusal


def test_an_unbuilt_checkout_says_what_to_run(tmp_path):
    built = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(dn.__file__).parent, tmp_path / "dncluster", ignore=built)
    assert "pip install -e ." in python("import dncluster", cwd=tmp_path).stderr


def test_work_beyond_the_memory_is_refused_with_its_size():
    memory.require(1e6, "This", "Do less.")
    with pytest.raises(dn.InputError, match=r"This would need 1,000,000.0 GB.*Do less"):
        memory.require(1e15, "This", "Do less.")
