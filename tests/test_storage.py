"""Saved files, pickles and copies."""

import copy
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from small_models import brock_mirman, saving

DATA = Path(__file__).parent / "data"
STATES = {"k": [0.18, 0.2], "z": [0.98, 1.03]}


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"method": method, "degree": 4}
            for method in ("auto", "vfi", "egm", "ecm", "euler-q", "euler-qk", "euler-k")
        ),
        *(
            {"method": method, "grid": eo.grids.Simulated(500)}
            for method in ("gssa", "pea", "value-simulation")
        ),
        {"basis": eo.bases.Chebyshev(2, terms="smolyak")},
        {"basis": eo.bases.Ordinary(terms=[[0, 0], [1, 0], [0, 1], [2, 1]])},
        {"basis": eo.bases.Cubic(8)},
        {"basis": eo.bases.PiecewiseLinear(8)},
        {"degree": 2, "integration": eo.integration.GaussHermite(3)},
    ],
)
def test_a_saved_solution_gives_the_same_results(options, tmp_path):
    solution = eo.solve(brock_mirman(planner=True), **{"accuracy": 1e-3, **options})
    solution.save(tmp_path / "s.eo")
    for other in (
        eo.load(tmp_path / "s.eo"),
        pickle.loads(pickle.dumps(solution)),
        copy.deepcopy(solution),
    ):
        assert_array_equal(other.policy(STATES)["y"], solution.policy(STATES)["y"])
        assert_array_equal(other.simulate(5)["c"], solution.simulate(5)["c"])
        assert_array_equal(other.value(STATES), solution.value(STATES))
        assert repr(other) == repr(solution)


def test_another_process_needs_no_model_source(growth, tmp_path):
    growth.save(tmp_path / "s.eo")
    code = "import expectonce as eo; print(repr(eo.load('s.eo').policy(k=1.01, z=1)['c']))"
    printed = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    assert float(printed.stdout) == growth.policy(k=1.01, z=1)["c"]


def test_an_equilibrium_saves_whole(tmp_path):
    result = eo.equilibrium(eo.models.huggett(points=50))
    result.save(tmp_path / "e.eo")
    for other in (eo.load(tmp_path / "e.eo"), pickle.loads(pickle.dumps(result))):
        assert repr(other) == repr(result)
        assert_array_equal(other.distribution, result.distribution)
        assert other.solution.policy(a=0.3, e=1) == result.solution.policy(a=0.3, e=1)


# The files of format 1 are kept for good. Never write them again.


@pytest.mark.parametrize("name", ["polynomial", "rule"])
def test_a_solution_of_format_1_opens(name):
    solution = eo.load(DATA / f"format1_{name}.eo")
    assert_allclose(solution.policy(STATES)["k.next"], saving(**STATES), rtol=1e-5)
    assert solution.parameters == {"alpha": 0.36, "beta": 0.96}
    assert solution.accuracy(100).mean < -5
    assert solution.value(k=0.19, z=1) == pytest.approx(-25.55, abs=0.05)


def test_an_equilibrium_of_format_1_opens():
    result = eo.load(DATA / "format1_equilibrium.eo")
    assert result.prices["q"] == pytest.approx(1.0124, abs=2e-3)
    assert result.distribution.sum(0) @ result.grid == pytest.approx(0, abs=1e-5)
    assert result.solution.policy(a=-2, e=0.1)["a.next"] == pytest.approx(-2)


# So are those of format 2.


def test_solutions_of_format_2_open():
    states = {"k": 0.2, "z": 0.03, "v": 0.02, "e": 0.0}
    with_law = eo.load(DATA / "format2_law.eo").policy(states)
    assert with_law["k.next"] == pytest.approx(saving(0.2, np.exp(0.03)), rel=1e-4)
    sparse = eo.load(DATA / "format2_sparse.eo").policy(STATES)
    assert_allclose(sparse["k.next"], saving(**STATES), rtol=1e-4)
    saver = eo.load(DATA / "format2_limits.eo").policy(cash=[1.0, 1.2, 1.5], y=1.0)
    assert_allclose(saver["c"], [0.9701, 1.01885, 1.05746], atol=3e-4)
    debtor = eo.load(DATA / "format2_chart.eo").policy(debt=[-3.0, 0.0, 1.0], y=0.0)
    assert_allclose(debtor["c"], [1.13469, 0.99212, 0.92842], atol=5e-4)  # from a fine spline


def test_known_futures_of_format_2_open():
    boom = eo.load(DATA / "format2_schedule.eo").at(2).policy(k=0.2, z=1.03)
    assert boom["k.next"] == pytest.approx(0.36 * 0.96 * 1.1 * 1.03 * 0.2**0.36, rel=1e-4)
    assert eo.load(DATA / "format2_horizon.eo").at(2).policy(a=1.0, e=0.7)["c"] == pytest.approx(
        1.73
    )
    right = json.loads((DATA / "paths/dynare.json").read_text())["surprises"]["x"]
    assert_allclose(eo.load(DATA / "format2_path.eo").simulate()["x"], right, atol=1e-9)


def rewritten(tmp_path, change, name="format1_polynomial"):
    """That file after `change(header, arrays)`."""
    with zipfile.ZipFile(DATA / f"{name}.eo") as source:
        header = json.loads(source.read("expectonce.json"))
        arrays = {
            n: np.load(io.BytesIO(source.read(n))) for n in source.namelist() if n.endswith(".npy")
        }
    change(header, arrays)
    with zipfile.ZipFile(tmp_path / "changed.eo", "w") as target:
        target.writestr("expectonce.json", json.dumps(header))
        for name, array in arrays.items():
            with target.open(name, "w") as member:
                np.save(member, array)
    return tmp_path / "changed.eo"


def test_a_path_whose_end_has_another_shape_is_refused(tmp_path):
    def change(header, arrays):
        name = header["content"]["path"]["response"]["$array"]
        arrays[name] = arrays[name][:0]

    with pytest.raises(eo.Error, match="the path does not match"):
        eo.load(rewritten(tmp_path, change, "format2_path"))


def test_a_newer_file_asks_for_an_upgrade(tmp_path):
    with pytest.raises(eo.Error, match=r"format 3.*Upgrade"):
        eo.load(rewritten(tmp_path, lambda header, _: header.update(format=3)))


@pytest.mark.parametrize("length", [0, 3, 500, -1, -100])
def test_a_cut_file_is_refused(length, tmp_path):
    (tmp_path / "cut.eo").write_bytes((DATA / "format1_polynomial.eo").read_bytes()[:length])
    with pytest.raises(eo.Error, match="cut short"):
        eo.load(tmp_path / "cut.eo")


def test_foreign_and_missing_files_are_refused(tmp_path):
    np.savez(tmp_path / "other.npz", a=[1])
    for path in (tmp_path / "other.npz", DATA / "rbc.mod", tmp_path / "none", tmp_path):
        with pytest.raises(eo.Error, match=path.name):
            eo.load(path)


def test_a_pickle_inside_a_file_is_never_loaded(tmp_path):
    with pytest.raises(eo.Error, match="pickle"):
        eo.load(rewritten(tmp_path, lambda _, arrays: arrays.update({"0.npy": np.array([{}])})))


@pytest.mark.parametrize(("column", "value"), [(0, 99), (1, 10**6), (1, -1), (2, 10**6)])
def test_a_tape_that_points_outside_itself_is_refused(column, value, tmp_path):
    def change(header, arrays):
        nodes = arrays[header["content"]["solved"]["program"]["nodes"]["$array"]]
        nodes[:, column] = value

    with pytest.raises(eo.Error, match="damaged"):
        eo.load(rewritten(tmp_path, change))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "format1_polynomial",
        "format2_law",
        "format2_sparse",
        "format2_limits",
        "format2_chart",
        "format2_levels",
        "format2_horizon",
    ],
)
def test_random_damage_is_refused_or_harmless(name, tmp_path):
    random, refused = np.random.default_rng(0), 0

    def change(header, arrays):
        if random.random() < 0.5:
            name = random.choice(list(arrays))
            array = arrays[name]
            arrays[name] = [array[:-1], array.T, array * 7, -array, array.ravel()][
                random.integers(5)
            ]
            return
        holder = header["content"]
        if "solved" in holder:
            holder = holder["solved" if random.random() < 0.8 else "summary"]
        while True:
            key = (
                random.choice(list(holder))
                if isinstance(holder, dict)
                else random.integers(len(holder))
            )
            if not isinstance(holder[key], dict | list) or not holder[key] or random.random() < 0.1:
                break
            holder = holder[key]
        holder[key] = [None, -1, 3, 10**6, "x", [], True][random.integers(7)]

    for _ in range(300):
        try:
            solution = eo.load(rewritten(tmp_path, change, name))
            assert repr(solution) and len(solution.simulate(3)) > 0
        except eo.Error:
            refused += 1
    assert refused > 100


def test_a_failed_save_leaves_the_earlier_file_and_no_litter(growth, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "s.eo").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(eo.Error, match="No space left"):
        growth.save(tmp_path / "s.eo")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("s.eo", b"earlier")]
