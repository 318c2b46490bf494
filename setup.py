"""Build the Cython extensions.

Every ``dncluster/**/_name.pyx`` is one extension. If ``name_rows.c`` lies beside it, that file
is compiled once for each instruction set and all three objects are linked in.
"""

import gc
import multiprocessing
import os
import platform
import re
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

PATH_FLAGS = {
    "portable": ["-O1"],  # Of x86 processors, only those without AVX2 take it.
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
    "binding": False,
    "emit_code_comments": False,
}
SHARED = "dncluster.core._cyutility"
"""One copy of Cython's memoryview code for all the modules."""
JOBS = min(os.cpu_count() or 1, 4)
NUMPY = Path(numpy.get_include())

HEADING = re.compile(r"^static (?!CYTHON_INLINE)[\w *]*\b(__[pP]yx_\w+)\([^;\n]*$", re.MULTILINE)
"""The first line of a function that Cython wrote, unless it is inline."""
LOOP = re.compile(r"for \(__pyx_|while \(1\)")
GLUE = """#if defined(__GNUC__) && !defined(__clang__)
#define DN_GLUE __attribute__((optimize("O0")))
#else
#define DN_GLUE
#endif
"""


def with_plain_glue(source: str) -> str:
    """A copy of a generated file, in which GCC does not optimise what only talks to Python.

    Parsing arguments, making arrays and setting up the module would take most of the compiler's
    time. Every ``cdef`` function, and every function that has a loop, is optimised in full.
    """

    original, copy = Path(source).read_text("utf-8"), Path(source).with_suffix(".plain.c")

    def mark(heading: re.Match[str]) -> str:
        end = original.find("\n}", heading.end())
        hot = "__pyx_f_" in heading[1] or LOOP.search(original, heading.end(), end)
        return heading[0] if hot else f"DN_GLUE {heading[0]}"

    text = GLUE + HEADING.sub(mark, original)
    if not copy.exists() or copy.read_text("utf-8") != text:
        copy.write_text(text, "utf-8")
    return copy.as_posix()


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


def size(ext: Extension) -> int:
    """Roughly the work of compiling it: a byte of the row loops counts for 200 of Cython's."""
    rows = rows_source(ext.name)
    return Path(ext.sources[0]).stat().st_size + (200 * rows.stat().st_size if rows.exists() else 0)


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
        if gnu and ext.name == SHARED:
            ext.extra_compile_args = [*FLAGS, "-O1"]
        ext.sources = [with_plain_glue(source) for source in ext.sources]
        rows = rows_source(ext.name)
        built = Path(self.get_ext_fullpath(ext.name))
        stale = self.force or newer_group(ext.sources + ext.depends, built, "newer")
        if rows.exists() and stale:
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

    def build_extensions(self) -> None:
        """The largest go first, so that all jobs end at about the same time."""
        self.extensions.sort(key=lambda ext: -size(ext))
        super().build_extensions()


# Cython makes millions of objects that live on, and would spend a quarter of its time collecting.
gc.set_threshold(200_000, 50, 100)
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
