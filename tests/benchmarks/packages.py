"""Install the package in new environments, and run its main job outside the checkout.

    python tests/benchmarks/packages.py PYTHON [PYTHON ...] [--only CASE ...] [--keep FOLDER]

For each interpreter: the sdist; a wheel built from it, with the newest dependencies and with the
oldest that pyproject.toml allows; ``pip install git+file://...`` of the last commit; and a build
with clang. ``--installed`` runs only the job, on the package that this interpreter already has.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CASES = ("wheel", "oldest", "sdist", "git", "clang")


def main_job():
    """What a new user does first. It must not find the checkout."""
    import pandas as pd

    import dncluster as dn

    package = Path(dn.__file__).parent
    assert "site-packages" in package.parts, package
    assert (package / "py.typed").exists()
    edges = dn.datasets.simulated()
    with tempfile.TemporaryDirectory() as folder:
        edges.to_parquet(Path(folder, "edges.parquet"))
        command = Path(sys.executable).with_name("dncluster")
        run(command, "fit", "edges.parquet", "--seed=1", "--out=out", "--save", cwd=folder)
        fits = [dn.load(Path(folder, "out", "fit.dnc"))]
        written = pd.read_parquet(Path(folder, "out", "memberships.parquet"))
        pd.testing.assert_frame_equal(written, fits[0].memberships)
    short = dn.MCMC(draws=200, chains=1)
    fits += [
        dn.fit(edges, 3, dim=3, model=m, method=short, seed=1) for m in ("projection", "distance")
    ]
    truth = dn.datasets.simulated_memberships().community
    scores = [dn.metrics.adjusted_rand(truth, fit.memberships.community) for fit in fits]
    assert min(scores) > 0.8, scores
    assert all(fit.forecast().probability.between(0, 1).all() for fit in fits)
    assert dn.fit(dn.datasets.sampson(), 3, seed=1).n_communities == 3
    python = ".".join(map(str, sys.version_info[:3]))
    print(f"Python {python}, pandas {pd.__version__}: adjusted Rand", *(f"{s:.3f}" for s in scores))


def run(*command, cwd=None, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def new_environment(python, folder):
    run(python, "-m", "venv", "--clear", folder)
    return folder / ("Scripts" if os.name == "nt" else "bin") / "python"


def oldest_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [line.replace(">=", "==") for line in project["dependencies"]]


def wheel_from(sdist, python, folder):
    if not list(folder.glob("*.whl")):
        run(python, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", "-w", folder, sdist)
    (wheel,) = folder.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert all(name.startswith("dncluster") for name in names), "files outside the package"
    assert not [name for name in names if name.endswith((".c", ".pyx"))], "sources in the wheel"
    return wheel


def check(case, interpreter, sdist, work):
    version = run(interpreter, "-c", "import sys; print(*sys.version_info[:2], sep='.')").strip()
    python = new_environment(interpreter, work / f"{case}-{version}")
    wanted = [f"git+{ROOT.as_uri()}" if case == "git" else sdist]
    if case in ("wheel", "oldest"):
        wanted = [wheel_from(sdist, python, work / f"dist-{version}")]
    if case == "oldest":
        # The oldest releases of the others have wheels for Python 3.11 and 3.12 only.
        wanted += oldest_dependencies() if version in ("3.11", "3.12") else ["pandas==2.2.*"]
    compiler = {"CC": "clang"} if case == "clang" else {}
    run(python, "-m", "pip", "install", "--no-compile", *wanted, cwd=work, **compiler)
    print(f"{case:<7}", run(python, __file__, "--installed", cwd=work).strip(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pythons", nargs="*", default=[sys.executable], metavar="PYTHON")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave it")
    parser.add_argument("--installed", action="store_true")
    options = parser.parse_args()
    if options.installed:
        return main_job()
    with tempfile.TemporaryDirectory() as temporary:
        work = (options.keep or Path(temporary)).resolve()
        if not list(work.glob("*.tar.gz")):
            builder = new_environment(sys.executable, work / "builder")
            run(builder, "-m", "pip", "install", "build")
            run("git", "clone", ROOT, work / "source")
            run(builder, "-m", "build", "--sdist", "--outdir", work, work / "source", cwd=work)
        (sdist,) = work.glob("*.tar.gz")
        for interpreter in options.pythons:
            for case in options.only:
                check(case, interpreter, sdist, work)


if __name__ == "__main__":
    main()
