"""Sweeps on threads, processes and a Dask cluster; checkpoints."""

import multiprocessing
import os
import pickle
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import expectonce as eo
import pytest
from small_models import ALPHA, brock_mirman

BETAS = [0.9 + 0.003 * ((7 * i) % 24) for i in range(24)]
SETS = [{"beta": beta} for beta in BETAS]
EXPECTED = [ALPHA * beta * 0.18**ALPHA for beta in BETAS]


def saving(solution):
    return solution.policy(k=0.18, z=1.0)["k.next"]


def values(records):
    return [record.value for record in records]


def test_records_come_in_order_and_a_failure_stops_nothing():
    sets = [*SETS[:5], {"beta": float("nan")}, {"bta": 1}, {"beta": -1.0}, *SETS[5:]]
    records = eo.sweep(brock_mirman(), iter(sets), saving)
    assert [record.parameters for record in records] == sets
    assert all(
        isinstance(record.error, eo.Error) and record.value is None for record in records[5:8]
    )
    assert values(records[:5] + records[8:]) == pytest.approx(EXPECTED, rel=1e-5)


def test_a_sweep_runs_on_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert values(eo.sweep(brock_mirman(), SETS, saving, pool)) == pytest.approx(
            EXPECTED, rel=1e-5
        )


def test_workers_use_one_thread_each():
    records = eo.sweep(brock_mirman(), SETS[:3], lambda _: eo._machine.default_threads())
    assert values(records) == [1, 1, 1]


def test_neighbours_start_each_other():
    sets = [{"gamma": 3 + 0.001 * ((7 * i) % 32)} for i in range(32)]
    counts = values(eo.sweep(eo.models.growth(), sets, lambda s: s.iterations, degree=5))
    assert sum(counts) < 0.8 * 32 * eo.solve(eo.models.growth(gamma=3), degree=5).iterations


def test_an_interrupted_sweep_resumes_and_loses_nothing(tmp_path):
    seen, interrupts = [], [10]

    def measure(solution):
        if len(seen) in interrupts:
            raise KeyboardInterrupt
        seen.append(solution.parameters["beta"])
        return saving(solution)

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        eo.sweep(brock_mirman(), SETS, measure, pool, checkpoint=tmp_path)
    interrupts.clear()
    assert values(eo.sweep(brock_mirman(), SETS, measure, checkpoint=tmp_path)) == pytest.approx(
        EXPECTED, rel=1e-5
    )
    assert sorted(seen) == sorted(BETAS)


def test_a_checkpoint_is_not_taken_for_another_study_or_when_damaged(tmp_path):
    def first(model, measure):
        return eo.sweep(model, SETS[:1], measure, checkpoint=tmp_path)[0].value

    assert first(brock_mirman(), saving) == pytest.approx(EXPECTED[0], rel=1e-5)
    (point,) = tmp_path.glob("*.point")
    point.write_bytes(point.read_bytes()[:9])
    assert first(brock_mirman(), saving) == pytest.approx(EXPECTED[0], rel=1e-5)
    assert first(brock_mirman(), lambda s: 5) == 5
    other = brock_mirman().with_parameters(alpha=0.35)
    assert first(other, saving) == pytest.approx(0.35 * 0.9 * 0.18**0.35, rel=1e-5)


def saving_or_death(marker, solution):
    if solution.parameters["beta"] == BETAS[11] and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return saving(solution)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_dask_cluster_survives_a_worker_killed_midway(tmp_path):
    from distributed import Client, LocalCluster

    marker = tmp_path / "killed"
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    )
    with cluster, Client(cluster) as client:
        records = eo.sweep(brock_mirman(), SETS, partial(saving_or_death, marker), client)
    assert marker.exists()
    assert values(records) == pytest.approx(EXPECTED, rel=1e-5)


def test_a_task_holds_no_path_object_which_another_system_could_not_unpickle(tmp_path):
    sent = []

    class Recording(ThreadPoolExecutor):
        def submit(self, *task):
            sent.append(pickle.dumps(task))
            return super().submit(*task)

    with Recording(1) as executor:
        eo.sweep(brock_mirman(), SETS[:2], repr, executor, checkpoint=tmp_path)
    assert len(sent) == len(list(tmp_path.glob("*.point"))) == 2
    assert not any(b"pathlib" in task for task in sent)
