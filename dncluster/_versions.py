"""What a bug report needs to say about the installation."""

import os
import platform
from importlib import metadata

from . import __version__
from .core import memory, simd, team

_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "tqdm",
    "threadpoolctl",
    "matplotlib",
    "xarray",
    "networkx",
    "distributed",
)


def show_versions() -> None:
    """Print the versions of dncluster and its dependencies, and what it knows of this machine.

    Include it in a bug report.

    Examples
    --------
    >>> dn.show_versions()
    dncluster ...
    """
    lines = {
        "dncluster": __version__,
        "python": f"{platform.python_version()} ({platform.python_implementation()})",
        "platform": platform.platform(),
        "processors": f"{team.available_cores()} of {os.cpu_count()}",
        "memory": f"{memory.available() / 1e9:.1f} GB",
        "kernels": f"{simd.path} (this processor runs {', '.join(simd.SUPPORTED)})",
    }
    for name in _LIBRARIES:
        try:
            lines[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            lines[name] = "not installed"
    for name, value in lines.items():
        print(f"{name:<14} {value}")
