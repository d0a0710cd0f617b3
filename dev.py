"""Sets up a virtual environment in .venv, builds expectonce in it, and runs one task.

python3 dev.py demo     solve the growth model and print its accuracy
python3 dev.py test     all tests, on both cores; or this machine's core and arguments for pytest
python3 dev.py lint     ruff, mypy and clang-format
python3 dev.py cpp      the C++ tests; or `cpp address,undefined`, or `cpp thread`
python3 dev.py bench    the benchmarks; further arguments name the sections
python3 dev.py package  an sdist and a wheel, each tried in a fresh environment
"""

import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
BIN = ROOT / ".venv" / SCRIPTS
BUILD_TOOLS = [
    "scikit-build-core>=0.11",
    "pybind11>=2.13,<4",
    "cmeel-eigen==3.4.1",
    "cmake",
    "ninja",
]
LINTERS = ["ruff==0.17.8", "mypy==2.5.0", "clang-format==23.1.5"]


def run(program, *arguments, folder=BIN, cwd=ROOT, **variables):
    environment = (
        os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"} | variables
    )
    command = [str(folder / program), *map(str, arguments)]
    if subprocess.run(command, cwd=cwd, env=environment, check=False).returncode:
        sys.exit(f"failed: {' '.join(command)}")


def pip(*arguments, folder=BIN):
    run("python", "-m", "pip", "install", "--quiet", *arguments, folder=folder)


def prepare():
    if not shutil.which("pip", path=BIN):
        venv.create(BIN.parent, with_pip=True)
    pip(*BUILD_TOOLS)


def install(extras, *, every_core=False):
    """With only the core that this machine runs, unless told otherwise."""
    print("Building expectonce; the first time takes a few minutes.", flush=True)
    settings = ["build-dir=build/python", f"cmake.define.EXPECTONCE_NATIVE={not every_core}"]
    pip("--no-build-isolation", *(f"--config-settings={s}" for s in settings), f".[{extras}]")


def cmake(name, *options):
    folder = ROOT / "build" / name
    python = f"-DPython_EXECUTABLE={shutil.which('python', path=BIN)}"
    run("cmake", "-S", ROOT, "-B", folder, "-GNinja", python, "-DEXPECTONCE_WERROR=ON", *options)
    run("cmake", "--build", folder, "--parallel", os.cpu_count())
    return folder


def demo():
    install("plot")
    run("python", "examples/growth.py")


def test(*arguments):
    install("test", every_core=not arguments)
    run("python", "-m", "pytest", "-q", *(arguments or ["-n2"]))
    if not arguments:
        again = ["tests/test_engine.py", "tests/test_parts.py"]
        run("python", "-m", "pytest", "-q", *again, EXPECTONCE_CORE="baseline")


def lint():
    install("test")
    pip(*LINTERS)
    run("ruff", "check")
    run("ruff", "format", "--check")
    run("mypy")
    folders = ("cpp", "cmake", "tests", "bench", "examples")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.?pp")]
    run("clang-format", "--dry-run", "--Werror", *sources)


def cpp(sanitizers=""):
    """Without sanitizers, also compiles the benchmarks and outside users of the library."""
    options = [
        "-DCMAKE_BUILD_TYPE=None",
        "-DEXPECTONCE_TESTS=ON",
        f"-DEXPECTONCE_SANITIZE={sanitizers}",
    ]
    options += ["-DCMAKE_CXX_FLAGS=-O1 -g1"] if sanitizers else ["-DEXPECTONCE_BENCHMARKS=ON"]
    folder = cmake(f"tests-{sanitizers.replace(',', '-') or 'plain'}", *options)
    run("core_tests", folder=folder / "tests" / "cpp")
    if not sanitizers:
        prefix = folder / "installed"
        run("cmake", f"-DCMAKE_INSTALL_PREFIX={prefix}", "-DCMAKE_INSTALL_MESSAGE=NEVER", folder)
        run("cmake", "--install", folder)
        for source in ("examples/cpp", "tests/data/releases/0.1.0/cpp"):
            user = folder / "users" / source
            run("cmake", "-S", source, "-B", user, "-GNinja", f"-DCMAKE_PREFIX_PATH={prefix}")
            run("cmake", "--build", user)
            run("growth", folder=user)


def bench(*sections):
    install("plot")
    pip("threadpoolctl")
    if not sections or "cpp" in sections:
        cpu = Path("/proc/cpuinfo")
        avx2 = cpu.exists() and " avx2" in cpu.read_text()
        cmake("bench", "-DEXPECTONCE_BENCHMARKS=ON", f"-DEXPECTONCE_AVX2={avx2}")
    run("python", "bench/run.py", *sections)


def package():
    pip("build", *(["auditwheel", "patchelf"] if sys.platform == "linux" else []))
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    run("python", "-m", "build")  # the sdist, and the wheel from it
    (wheel,) = (ROOT / "dist").glob("*.whl")
    if sys.platform == "linux":
        run("auditwheel", "repair", "--wheel-dir", "dist/repaired", wheel)
        (wheel,) = (ROOT / "dist" / "repaired").glob("*.whl")
    for source in (wheel, f"git+{ROOT.as_uri()}"):
        with tempfile.TemporaryDirectory() as outside:
            venv.create(outside, with_pip=True)
            pip(source, folder=Path(outside, SCRIPTS))
            run(
                "expectonce",
                "solve",
                ROOT / "examples/rbc.mod",
                folder=Path(outside, SCRIPTS),
                cwd=outside,
            )


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (demo, test, lint, cpp, bench, package)}
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit("expectonce needs Python 3.10 or later.")
    prepare()
    tasks[sys.argv[1]](*sys.argv[2:])
