"""The limits that Linux's control groups set: those of containers, Slurm jobs and systemd units."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MOUNT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def memory_limits() -> Iterator[int]:
    """In bytes."""
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # No limit is spelt "max".
                yield int((folder / name).read_text())


def cpu_quotas() -> Iterator[float]:
    """In cores."""
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                if int(quota) > 0:
                    yield int(quota) / int(period)


def _folders(controller: str) -> set[Path]:
    """This process's group and all above it, whose limits bind it too, in versions 1 and 2."""
    folders = {MOUNT, MOUNT / controller}
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, group = MOUNT / controller if controllers else MOUNT, Path(path.lstrip("/"))
                folders |= {root / part for part in (group, *group.parents)}
    return folders
