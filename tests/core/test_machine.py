import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import dncluster as dn
from dncluster.core import cgroups, memory, simd, team


def python(code, cwd=None, **variables):
    env = os.environ | variables
    return subprocess.run(
        [sys.executable, "-c", code], env=env, cwd=cwd, capture_output=True, text=True
    )


@pytest.mark.slow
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


def control_groups(monkeypatch, folder, membership, files):
    for name, text in (files | {"self": membership}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "MOUNT", folder)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", folder / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": "5000000",
                "slurm/job_8/memory.max": "1000",
                "slurm/job_7/step_0/cpu.max": "max 100000",
                "slurm/cpu.max": "250000 100000",
            },
        ),
        (
            "5:memory:/slurm/job_7\n3:cpu,cpuacct:/unit\n1:name=systemd:/other",
            {
                "memory/memory.limit_in_bytes": "9223372036854771712",
                "memory/slurm/job_7/memory.limit_in_bytes": "5000000",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "cpu/unit/cpu.cfs_quota_us": "150000",
                "cpu/unit/cpu.cfs_period_us": "50000",
            },
        ),
        ("0::/not/mounted/here", {"memory.max": "5000000", "cpu.max": "300000 100000"}),
    ],
    ids=["version 2", "version 1", "container"],
)
def test_the_limits_of_the_own_control_group_and_those_above_it_hold(
    monkeypatch, tmp_path, membership, files
):
    control_groups(monkeypatch, tmp_path, membership, files)
    assert (memory.available(), team.available_cores()) == (5_000_000, 3)


def test_without_a_quota_every_core_is_available(monkeypatch, tmp_path):
    control_groups(monkeypatch, tmp_path, "0::/", {"cpu.max": "max 100000"})
    assert team.available_cores() == 64


def test_windows_is_asked_for_its_memory(monkeypatch):
    def answer(status):
        assert status[0] == ctypes.sizeof(status)
        status[1] = 3_000_000
        return 1

    library = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=answer))
    monkeypatch.setattr(ctypes, "windll", library, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    assert memory.available() == 3_000_000


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says how much is mapped")
def test_under_ulimit_what_is_mapped_already_does_not_count_as_free():
    code = """
import resource, numpy, pathlib
from dncluster.core import memory
mapped = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 10**8, resource.RLIM_INFINITY))
memory.require(5e7, "Little", ""), numpy.empty(5 * 10**7, "u1")
memory.require(1.1e8, "Much", "")"""
    assert "InputError: Much would need" in python(code).stderr
