"""Builds, threads, forks, signals and progress."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import expectonce as eo
import pytest
from numpy.testing import assert_array_equal

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def capital(threads=2):
    solution = eo.solve(eo.models.multicountry(8), degree=2, threads=threads)
    return solution.policy(k=1.01, z=1.0)["k.next"]


def test_the_result_does_not_depend_on_the_number_of_threads():
    assert_array_equal(capital(1), capital(3))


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
    asked, answered, calls = threading.Event(), threading.Event(), []

    def progress(iteration, _):
        calls.append(iteration)
        if answered.is_set():
            raise StopIteration
        asked.set()

    def answer():
        asked.wait()
        sum(range(100_000))
        answered.set()

    threading.Thread(target=answer).start()
    with pytest.raises(StopIteration):
        eo.solve(eo.models.multicountry(4), "gssa", 2, damping=1e-7, tol=1e-300, progress=progress)
    assert len(calls) >= 2


def test_progress_shows_only_when_asked_or_long(capsys):
    eo.solve(eo.models.growth(), degree=2)
    assert capsys.readouterr() == ("", "")
    eo.solve(eo.models.growth(), degree=2, progress=True)
    assert "iteration" in capsys.readouterr().err
