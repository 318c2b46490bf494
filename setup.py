"""Build the Cython extensions.

Every ``dncluster/**/_name.pyx`` is one extension. If ``name_rows.c`` lies beside it, that file
is compiled once for each instruction set and all three objects are linked in.
"""

import multiprocessing
import os
import platform
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

PATH_FLAGS = {
    "portable": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mfma"],
}
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}
SHARED = "dncluster.core._cyutility"
"""One copy of Cython's memoryview code for all the modules."""
JOBS = min(os.cpu_count() or 1, 4)
NUMPY = Path(numpy.get_include())


def rows_source(name: str) -> Path:
    *folders, module = name.split(".")
    return Path(*folders, f"{module.lstrip('_')}_rows.c")


def extension(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    depends = [*Path("dncluster/core").glob("*.h"), *source.parent.glob("*.h")]
    if rows_source(name).exists():
        depends.append(rows_source(name))
    return Extension(
        name,
        [source.as_posix()],
        depends=sorted({path.as_posix() for path in depends}),
        include_dirs=[str(NUMPY), "dncluster/core", source.parent.as_posix()],
        library_dirs=[str(NUMPY.parents[1] / "random" / "lib"), str(NUMPY.parent / "lib")],
        libraries=["npyrandom", "npymath"] + ([] if os.name == "nt" else ["m"]),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    )


def targets_x86() -> bool:
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform() or platform.machine()
    return ("x86_64" in target or "amd64" in target) and "arm64" not in target


class BuildPaths(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or JOBS

    def build_extension(self, ext: Extension) -> None:
        gnu = self.compiler.compiler_type != "msvc"
        ext.extra_compile_args = FLAGS if gnu else ["/O2"]
        rows = rows_source(ext.name)
        if rows.exists():
            wide = gnu and targets_x86()
            ext.extra_objects = [
                self.compiler.compile(
                    [str(rows)],
                    output_dir=os.path.join(self.build_temp, path),
                    macros=[("DN_PATH", path)],
                    include_dirs=ext.include_dirs,
                    extra_postargs=ext.extra_compile_args + (flags if wide else []),
                )[0]
                for path, flags in PATH_FLAGS.items()
            ]
        super().build_extension(ext)


setup(
    packages=[*find_packages(include=["dncluster*"]), "dncluster._data"],
    ext_modules=cythonize(
        [
            Extension(SHARED, ["dncluster/core/_cyutility.c"]),
            *map(extension, sorted(Path("dncluster").rglob("_*.pyx"), reverse=True)),
        ],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython",
        nthreads=JOBS if multiprocessing.get_start_method() == "fork" else 0,
        compiler_directives=DIRECTIVES,
    ),
    cmdclass={"build_ext": BuildPaths},
)
