"""A checkpoint gives back a study's own points, and never another's."""

import dataclasses
import functools
import subprocess
import sys
import types

import expectonce as eo
import numpy as np
import pytest
from small_models import brock_mirman

SETS = [{"beta": 0.95}]
LEVEL = 0
MODULE = types.ModuleType("settings")


def result(folder, measure, model=None, **options):
    (record,) = eo.sweep(model or brock_mirman(), SETS, measure, checkpoint=folder, **options)
    assert record.error is None
    return record.value


@dataclasses.dataclass
class Scaled:
    factor: float

    def __call__(self, solution):
        return self.factor

    def method(self, solution):
        return self.factor


def keyword_only(value):
    def measure(solution, *, own=value):
        return own

    return measure


def in_a_comprehension(value):
    global LEVEL
    LEVEL = value
    return lambda s: max([LEVEL for _ in range(2)])


def level():
    return LEVEL


def through_helpers(value):
    global LEVEL
    LEVEL = value
    return lambda s: (lambda: (lambda: level())())()


def in_a_module(value):
    MODULE.level = value
    return lambda s: MODULE.level


def in_a_class(value):
    class Settings:
        level = value

    return lambda s: Settings.level


def in_a_long_array(value):
    array = np.zeros(5000)
    array[2500] = value
    return lambda s: array.sum()


def held_in(container, key):
    return lambda s: container[key]


MEASURES = {
    "flag": lambda value: (lambda flag: lambda s: 1 + flag)(value == 2),
    "list": lambda value: held_in([value], 0),
    "dict": lambda value: held_in({"level": value}, "level"),
    "default": lambda value: lambda s, own=value: own,
    "keyword-only": keyword_only,
    "comprehension": in_a_comprehension,
    "helpers": through_helpers,
    "module": in_a_module,
    "class": in_a_class,
    "array": in_a_long_array,
    "object": Scaled,
    "method": lambda value: Scaled(value).method,
    "partial": lambda value: functools.partial(lambda own, s: own[0], [value]),
    "cached": lambda value: functools.lru_cache(lambda s: value),
    "one line": lambda value: [lambda s: 1, lambda s: 2][value - 1],
}


@pytest.mark.parametrize("kind", MEASURES)
def test_a_change_in_what_the_measure_reads_is_seen_and_no_other(kind, tmp_path):
    assert [result(tmp_path, MEASURES[kind](value)) for value in (1, 2)] == [1, 2]
    solves = []
    assert result(tmp_path, MEASURES[kind](1), progress=lambda *each: solves.append(each)) == 1
    assert solves == []


def trap(**given):
    m = eo.Model()
    m.parameters(beta=0.9)
    x = m.exogenous("x", eo.AR1(0.5, **given.pop("process", {"sigma": 1e-3})))
    k = m.state("k", **given)
    m.equation(k.next == k - 0.05 * (k - 1) * (k - 2) * (k - 4) + x)
    return m


def test_a_change_in_the_models_guess_or_shocks_is_seen(tmp_path):
    def where(solution):
        return round(solution.steady_state()["k"])

    for name in ("guess", "steady"):
        assert [result(tmp_path, where, trap(**{name: k})) for k in (1.0, 4.0)] == [1, 4]

    def impact(solution):
        return solution.impulse_response(draws=0)["x"][0]

    models = (trap(guess=1.0, process={name: 1e-4}) for name in ("sigma", "covariance"))
    assert [result(tmp_path, impact, model) for model in models] == pytest.approx([1e-4, 1e-2])


def test_a_measure_that_reads_a_file_is_computed_again_unless_adopted(tmp_path):
    path = tmp_path / "data.txt"

    def measure(_):
        return (tmp_path / "data.txt").read_text()

    path.write_text("first")
    assert result(tmp_path, measure) == "first"
    path.write_text("second")
    with pytest.warns(UserWarning, match="calls read_text.*adopt=True"):
        assert result(tmp_path, measure) == "second"
    path.unlink()
    assert result(tmp_path, measure, adopt=True) == "second"


def test_a_change_in_a_file_that_the_measure_names_is_seen_and_its_log_is_not(tmp_path):
    data, log, fetch = tmp_path / "data.npy", tmp_path / "log.txt", np.load

    def measure(_):
        with open(log, "a") as file:
            file.write("x")
        return fetch(data).sum()

    for count in (1, 2):
        np.save(data, np.ones(count))
        assert [result(tmp_path, measure) for _ in range(2)] == [count, count]
    assert log.read_text() == "xx"


def test_a_measure_without_a_source_is_computed_again(tmp_path):
    assert result(tmp_path, eval("lambda s: 1")) == 1
    with pytest.warns(UserWarning, match="cannot be found"):
        assert result(tmp_path, eval("lambda s: 2")) == 2


def test_a_file_that_was_edited_after_it_ran_is_not_taken_for_its_code(tmp_path):
    path, names = tmp_path / "study.py", {}
    path.write_text("def measure(s):\n    return 1\n")
    exec(compile(path.read_text(), str(path), "exec"), names)
    path.write_text("def measure(s):\n    return 20\n")
    assert result(tmp_path, names["measure"]) == 1
    exec(compile(path.read_text(), str(path), "exec"), names)
    assert result(tmp_path, names["measure"]) == 20


def test_a_script_resumes_in_another_process_after_a_comment_is_added(tmp_path):
    script = """
import expectonce as eo
NAMES, baseline = {"c", "k.next"}, eo.solve(eo.models.growth())
def measure(s):
    print("measured")  #COMMENT
    return sum(s.policy(k=1.0, z=1.0)[n] - baseline.policy(k=1.0, z=1.0)[n] for n in sorted(NAMES))
eo.sweep(eo.models.growth(), [{"gamma": 2}], measure, checkpoint="points")
"""
    outputs = []
    for text in (script, "\n" + script.replace("COMMENT", "another")):
        (tmp_path / "study.py").write_text(text)
        run = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True)
        outputs.append((run.stdout.strip(), run.stderr))
    assert outputs == [(b"measured", b""), (b"", b"")]
