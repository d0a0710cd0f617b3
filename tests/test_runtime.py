"""Builds, threads, forks, signals and progress."""

import ctypes
import importlib.util
import multiprocessing
import os
import shutil
import signal
import struct
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import expectonce as eo
import pytest
from numpy.testing import assert_array_equal

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def capital(threads=2):
    solution = eo.solve(eo.models.multicountry(8), degree=2, threads=threads)
    return solution.policy(k=1.01, z=1.0)["k.next"]


def test_the_result_does_not_depend_on_the_number_of_threads():
    assert_array_equal(capital(1), capital(3))


@pytest.mark.skipif(
    not importlib.util.find_spec("expectonce._core_baseline") and "CI" not in os.environ,
    reason="only this machine's core was built",
)
def test_the_baseline_build_gives_the_same_solution():
    code = (
        "import expectonce as eo; "
        "print(eo._core.instruction_sets);print(eo.solve(eo.models.multicountry(8), "
        "degree=2).policy(k=1.01, z=1.0)['k.next'][0])"
    )
    environment = os.environ | {"EXPECTONCE_CORE": "baseline"}
    output = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    )
    instructions, value = output.stdout.splitlines()
    assert "AVX" not in instructions
    assert float(value) == pytest.approx(capital()[0], rel=1e-8)


def test_a_plain_solve_imports_no_heavy_package():
    code = "import sys, expectonce as eo; eo.solve(eo.models.growth()); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert not {"scipy", "lark", "tqdm", "matplotlib", "pandas"} & set(loaded.split())


@posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_still_work_after_a_fork():
    expected = capital()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(capital).get(timeout=120), expected)


ENDLESS = "eo.solve(eo.models.multicountry(4), 'gssa', 2, damping=1e-7, tol=1e-300, progress={})"


@posix
def test_ctrl_c_stops_a_solve_and_leaves_the_library_working():
    code = (
        "import signal, expectonce as eo\n"
        # A process started in the background inherits an ignored SIGINT.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"try: {ENDLESS.format('lambda *_: print(flush=True)')}\n"
        "except KeyboardInterrupt: print(eo.solve(eo.models.growth(), degree=3).degree)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=60)[0].split() == ["3"]
        finally:
            child.kill()


def test_other_threads_run_during_a_solve():
    """Threads are never made to switch, and the callback never waits. So another thread can count
    between two calls from within one iteration only if the core has let go of the GIL."""
    ticks, seen, done = [], [], threading.Event()

    def count():
        while not done.wait(0.001):
            ticks.append(None)

    def progress(iteration, _):
        if iteration:
            seen.append(len(ticks))
        if len(set(seen)) > 2 or len(seen) > 100:
            raise StopIteration

    interval, counter = sys.getswitchinterval(), threading.Thread(target=count)
    sys.setswitchinterval(1000)
    counter.start()
    try:
        with pytest.raises(StopIteration):
            eo.solve(
                eo.models.multicountry(4), "gssa", 2, damping=1e-7, tol=1e-300, progress=progress
            )
    finally:
        done.set()
        counter.join()
        sys.setswitchinterval(interval)
    assert len(set(seen)) > 2


def test_windows_is_asked_for_its_memory(monkeypatch):
    def global_memory_status(pointer):
        # MEMORYSTATUSEX has 64 bytes and begins with that length; the total is at byte 8.
        status = memoryview(pointer._obj).cast("B")
        assert len(status) == struct.unpack_from("I", status)[0] == 64
        struct.pack_into("Q", status, 8, 6 * 2**30)
        return 1

    kernel = SimpleNamespace(GlobalMemoryStatusEx=global_memory_status)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert eo._machine.physical_memory() == 6 * 2**30


@pytest.mark.skipif(not Path("/proc/meminfo").exists(), reason="needs Linux")
def test_linux_is_asked_for_its_memory():
    kilobytes = int(Path("/proc/meminfo").read_text().split()[1])
    assert eo._machine.physical_memory() == pytest.approx(1024 * kilobytes, rel=0.01)


def test_a_processor_without_avx2_never_loads_that_core():
    code = (
        "import sys, types\n"
        "sys.modules['expectonce._processor'] = types.SimpleNamespace(has_avx2=0)\n"
        "try: import expectonce\n"
        "except ImportError as error: assert 'lacks AVX2' in str(error)\n"
        "print('expectonce._core_avx2' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert output.stdout.strip() == b"False"


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
@pytest.mark.parametrize(
    ("header", "numbers", "refused"),
    [
        ("src/Core/util/Macros.h", (3, 3, 9), "3.3.9"),
        ("src/Core/util/Macros.h", (3, 4, 0), None),
        ("Version", (3, 5, 0), None),
        ("Version", (3, 6, 1), "6.1"),
    ],
)
def test_only_versions_of_eigen_that_were_run_are_accepted(header, numbers, refused, tmp_path):
    path = tmp_path / "Eigen" / header
    path.parent.mkdir(parents=True)
    names = zip(("WORLD", "MAJOR", "MINOR"), numbers, strict=True)
    path.write_text("".join(f"#define EIGEN_{name}_VERSION {number}\n" for name, number in names))
    (tmp_path / "Eigen" / "Core").touch()
    script = Path(__file__).parents[1] / "cmake" / "eigen.cmake"
    command = ["cmake", f"-DEXPECTONCE_EIGEN_DIR={tmp_path.as_posix()}", "-P", script]
    result = subprocess.run(command, capture_output=True, text=True)
    assert bool(result.returncode) == bool(refused)
    assert not refused or refused in result.stderr


def test_progress_shows_only_when_asked_or_long(capsys):
    eo.solve(eo.models.growth(), degree=2)
    assert capsys.readouterr() == ("", "")
    eo.solve(eo.models.growth(), degree=2, progress=True)
    assert "iteration" in capsys.readouterr().err
