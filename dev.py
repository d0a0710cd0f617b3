"""Sets up a virtual environment in .venv, builds expectonce in it, and runs one task.

python3 dev.py demo     solve the growth model and print its accuracy
python3 dev.py test     all tests, on both cores; or this machine's core and arguments for pytest
python3 dev.py lint     ruff, mypy and clang-format
python3 dev.py cpp      the C++ tests; or `cpp address,undefined`, or `cpp thread`
python3 dev.py bench    the benchmarks; further arguments name the sections
python3 dev.py package  an sdist and a wheel, each tried in a fresh environment
python3 dev.py clang    all tests, built by Clang with libc++; or `clang COMPILER`
python3 dev.py aarch64  the C++ tests for 64-bit ARM, under qemu-user
python3 dev.py windows  the C++ tests built by MinGW, under Wine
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
    path = os.pathsep.join([str(folder), str(BIN), os.environ.get("PATH", "")])
    environment = os.environ | {"PATH": path} | variables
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
    build_into(BIN, extras, settings)


def build_into(folder, extras, settings):
    options = (f"--config-settings={setting}" for setting in settings)
    pip("--no-build-isolation", *options, f".[{extras}]", folder=folder)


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


def require(programs, packages):
    if missing := [program for program in programs if not shutil.which(program)]:
        sys.exit(f"{' and '.join(missing)} not found. On Debian 12: apt-get install {packages}")


def clang(compiler="clang++-16"):
    require([compiler], "clang-16 libc++-16-dev libc++abi-16-dev")
    settings = {
        "CMAKE_CXX_COMPILER": compiler,
        "CMAKE_CXX_FLAGS": "-stdlib=libc++",
        "EXPECTONCE_WERROR": "ON",
    }
    cpp_tests("clang", *(f"-D{name}={value}" for name, value in settings.items()))
    home = ROOT / "build" / "clang-environment"
    venv.create(home, with_pip=True)
    pip(*BUILD_TOOLS, folder=home / SCRIPTS)
    options = [f"cmake.define.{name}={value}" for name, value in settings.items()]
    options += ["build-dir=build/clang-python", "cmake.define.EXPECTONCE_NATIVE=ON"]
    build_into(home / SCRIPTS, "test", options)
    run("python", "-m", "pytest", "-q", "-n2", folder=home / SCRIPTS)


def cpp_tests(name, *options, **variables):
    folder = cmake(f"tests-{name}", "-DEXPECTONCE_TESTS=ON", *options)
    run("ctest", "--verbose", "--test-dir", folder, **variables)


def cross_tests(system, processor, compiler, emulator, **variables):
    """Linked statically, so that the emulator needs no libraries."""
    settings = {
        "SYSTEM_NAME": system,
        "SYSTEM_PROCESSOR": processor,
        "CXX_COMPILER": compiler,
        "CROSSCOMPILING_EMULATOR": emulator,
        "EXE_LINKER_FLAGS": "-static",
    }
    options = (f"-DCMAKE_{name}={value}" for name, value in settings.items())
    cpp_tests(f"{system.lower()}-{processor.lower()}", *options, **variables)


def aarch64():
    programs = ["aarch64-linux-gnu-g++", "qemu-aarch64"]
    require(programs, "g++-aarch64-linux-gnu qemu-user")
    cross_tests("Linux", "aarch64", *programs)


def windows():
    programs = ["x86_64-w64-mingw32-g++-posix", "wine"]
    require(programs, "g++-mingw-w64-x86-64-posix wine wine64")
    # Wine's folder links to the root of the file system, which building an sdist would then walk.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as prefix:
        cross_tests("Windows", "AMD64", *programs, WINEPREFIX=prefix, WINEDEBUG="-all")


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
    every = (demo, test, lint, cpp, bench, package, clang, aarch64, windows)
    tasks = {task.__name__: task for task in every}
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit("expectonce needs Python 3.10 or later.")
    prepare()
    tasks[sys.argv[1]](*sys.argv[2:])
