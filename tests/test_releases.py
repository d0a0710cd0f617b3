"""Programs written against a release keep working, and what they saved keeps opening.

Each folder of data/releases was written by that release itself; see release/__main__.py.
"""

import json
import pickle
import shutil
import zipfile

import expectonce as eo
import numpy as np
import pytest
from numpy.testing import assert_allclose
from release import interface, saved
from small_models import saving

RELEASES = sorted((saved.DATA / "releases").iterdir())
STATES = {"k": [0.185, 0.195], "z": 1.0}


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def each(name):
    """A case for each entry of that file, in each release."""
    cases = [(r, key, value) for r in RELEASES for key, value in recorded(r, name).items()]
    labels = [f"{release.name}-{key}" for release, key, _ in cases]
    return pytest.mark.parametrize(("release", "key", "then"), cases, ids=labels)


every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def accepts_the_same_calls(then, now):
    """Parameters keep their names, places and defaults, and new ones are optional."""
    by_name = {name: (kind, default) for name, kind, default in now}
    for place, (name, kind, default) in enumerate(then):
        own_kind, own_default = by_name.pop(name, (None, None))
        if own_kind not in (kind, "POSITIONAL_OR_KEYWORD") or default not in (None, own_default):
            return False
        if kind.startswith("POSITIONAL") and now[place][0] != name:
            return False
    return all(default or kind.startswith("VAR") for kind, default in by_name.values())


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a=0, b=1, d=3: 0, True),
        (lambda b, a=1, *, d=3: 0, False),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=2, *, d=3: 0, False),
        (lambda a, *, b=1, d=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
    ],
)
def test_the_comparison_of_signatures_tells_a_break_from_an_addition(changed, compatible):
    then = interface.signature(lambda a, b=1, *, d=3: 0)
    assert accepts_the_same_calls(then, interface.signature(changed)) == compatible


@every_release
def test_every_public_name_remains_and_takes_the_same_arguments(release):
    then, now = recorded(release, "names"), interface.names()
    assert [name for name in then if name not in now] == []
    calls = {name: parameters for name, parameters in then.items() if parameters is not None}
    assert [name for name in calls if not accepts_the_same_calls(calls[name], now[name])] == []


@every_release
def test_every_class_keeps_its_ancestors(release):
    now = interface.ancestors()
    for name, then in recorded(release, "ancestors").items():
        assert set(then) <= set(now[name]), name


@every_release
def test_every_flag_remains_with_its_default_and_choices(release):
    now = interface.flags()
    for flag, then in recorded(release, "flags").items():
        assert (now[flag]["values"], now[flag]["default"]) == (then["values"], then["default"])
        assert set(then["choices"]) <= set(now[flag]["choices"]), flag


@each("commands")
def test_a_command_keeps_its_exit_code_json_keys_and_files(release, key, then):
    now = interface.output(key)
    assert now["code"] == then["code"]
    assert set(then["keys"]) - set(now["keys"]) == set()
    assert set(then["files"]) - set(now["files"]) == set()


@each("answers")
def test_a_saved_file_gives_the_answers_that_it_gave_then(release, key, then, tmp_path):
    opened = eo.load(release / f"{key}.eo")
    opened.save(tmp_path / "again.eo")
    for result in (opened, eo.load(tmp_path / "again.eo")):
        now = saved.answers(result)
        assert now["facts"] == then["facts"]
        for name, value in then["numbers"].items():
            assert_allclose(now["numbers"][name], value, rtol=1e-8, atol=1e-11, err_msg=name)


@each("answers")
def test_a_new_file_has_every_key_of_its_format(release, key, then, tmp_path):
    def header(path):
        with zipfile.ZipFile(path) as archive:
            return json.loads(archive.read("expectonce.json"))

    eo.load(release / f"{key}.eo").save(tmp_path / "again.eo")
    old, new = header(release / f"{key}.eo"), header(tmp_path / "again.eo")
    assert new["format"] > old["format"] or interface.key_paths(new) == interface.key_paths(old)


@every_release
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("spline", 1e-5), ("logs", 1e-9), ("chain", 1e-5), ("value", 1e-3), ("envelope", 1e-3)],
)
def test_a_saved_file_holds_the_closed_form(release, name, tolerance):
    policy = eo.load(release / f"{name}.eo").policy(STATES)
    assert_allclose(policy["k.next"], saving(**STATES), rtol=tolerance)


@every_release
def test_pickled_results_open_whole(release):
    objects = pickle.loads((release / "objects.pickle").read_bytes())
    older = pickle.loads((release / "solution_protocol_2.pickle").read_bytes())
    for solution in (objects["solution"], objects["spline"], older):
        assert_allclose(solution.policy(STATES)["k.next"], saving(**STATES), rtol=1e-5)
    for name, text in recorded(release, "pickled_text").items():
        assert set(text.splitlines()) <= set(repr(objects[name]).splitlines()), name
    assert objects["errors"][0].reason == "max_iterations"
    assert isinstance(objects["errors"][0].report(), str)
    assert_allclose(objects["paths"]["k.next"], saving(*map(objects["paths"].get, "kz")), rtol=1e-4)


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda release: release.name)
def test_a_pickled_transition_still_clears_its_market(release):
    crunch = pickle.loads((release / "objects.pickle").read_bytes())["transition"]
    assert_allclose(crunch.grid[1:4, 0], [-2, -1.9, -1.9])
    assert_allclose((crunch.distribution.sum(1) * crunch.grid).sum(1), 0, atol=1e-5)
    assert crunch.solution.at(1).policy(a=-2.0, e=0.1)["a.next"] == pytest.approx(-1.9)


@every_release
def test_a_checkpoint_is_left_in_place_and_resumes_once_it_is_adopted(release, tmp_path):
    folder, solves = shutil.copytree(release / "checkpoint", tmp_path / "checkpoint"), []
    files = {path: path.read_bytes() for path in folder.iterdir()}
    records = saved.sweep_with_checkpoint(folder, lambda *each: solves.append(each), adopt=True)
    saved.sweep_with_checkpoint(folder, lambda *each: solves.append(each))
    assert solves == []
    assert isinstance(records[2].error, eo.ModelError)
    policy = pickle.loads(records[1].value).policy(STATES)
    assert np.allclose(policy["k.next"], saving(**STATES), rtol=1e-4)
    assert {path: path.read_bytes() for path in files} == files


def test_a_checkpoint_of_the_first_release_is_not_taken_on_trust(tmp_path):
    folder, solves = shutil.copytree(RELEASES[0] / "checkpoint", tmp_path / "checkpoint"), []
    files = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.warns(UserWarning, match="3 finished points.*adopt=True"):
        saved.sweep_with_checkpoint(folder, lambda *each: solves.append(each))
    assert solves
    assert {path: path.read_bytes() for path in files} == files
