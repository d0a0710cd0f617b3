"""The interpreter for a file's MATLAB. Expected values are Octave's."""

import io
import struct
import zlib

import expectonce as eo
import numpy as np
import pytest
from scipy.io import savemat

HEAD = "var x; varexo e; parameters a;\na = 1;\nmodel; x = a + e; end;\n"


@pytest.fixture
def read(tmp_path):
    """The model after this code, which begins on line 5."""

    def write_and_read(code, files=(), **options):
        folder = tmp_path / "model"
        for name, content in dict(files).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        folder.mkdir(exist_ok=True)
        (folder / "m.mod").write_text(f"{HEAD}verbatim;\n{code}\nend;\nstoch_simul;\n")
        return eo.read_dynare(folder / "m.mod", **options)

    return write_and_read


def saved(**values):
    buffer = io.BytesIO()
    savemat(buffer, values, do_compression=True)
    return buffer.getvalue()


CODE = [
    ("v = -2^2 + 2^-1^2 + ~0;", -2.75),
    ("w = [1 -2 - 3, 4]; v = numel(w) + w(2);", -2),
    ("w = [1 2]'; v = w'*w + [w' w']*ones(4, 1);", 11),
    ("A = [2 1\n 1 3]; w = A\\[1; 2]; v = w(end) + det(A^-1) + trace(A/A);", 2.8),
    ("A = reshape(1:6, 2, []); v = A(2, end) + sum(A(:, 2)) + A(3) + sum(sum(A(A > 4)));", 27),
    ("w = []; w(3) = 2; w(end + 1) = 5; w(1) = []; v = w*(1:3)';", 19),
    ("A = zeros(2); A(:, 3) = [1; 2]; A(1, :) = 7; v = sum(A(:));", 23),
    ("w = 0:0.1:0.3; v = numel(w) + numel(5:1) + sum(10:-3:1);", 26),
    ("v = 0; for k = 1:10, if mod(k, 2), continue, elseif k > 6, break, end, v = v + k; end", 12),
    ("v = 0; for c = [1 2; 3 4], v = 10*v + c(2); end", 34),
    ("v = 1; while v < 50\n v = 3*v;\n end", 81),
    ("switch 'b', case 'a', v = 1; case {'b', 'c'}, v = 2; otherwise, v = 3; end", 2),
    ("try, error('no'); v = 1; catch problem, v = 2; end", 2),
    ("k = 2; f = @(u, varargin) k*u + numel(varargin); k = 9; v = f(3, 0, 0);", 8),
    ("s.one.two = 3; t = s; t.one.two = 4; n = 'one'; v = s.(n).two + isfield(s, 'no');", 3),
    ("c = {1, 'two', [3 4]}; c{5} = 6; v = numel(c) + c{3}(2) + length(c{2}) + c{end};", 18),
    ("[v, k] = max([3 9 4]); [~, j] = min([3 9 2]); v = v + 10*k + 100*j;", 329),
    ("for k = 1:2, eval(['b' int2str(k) ' = ' num2str(k/3) ';']); end, v = b1 + b2;", 1),
    ("v = str2double(sprintf('%d.%02d', 3, 5)) + strcmp(num2str(1234.56789), '1234.5679');", 4.05),
    ("v = strmatch('ab', {'abc', 'ab'}, 'exact') + sum(strcmp({'p', 'q'}, 'q'));", 3),
    ("v = real(sqrt(-4)^2) + isreal((-8)^(1/3)) + nthroot(-8, 3) + round(-2.5) + rem(-7, 2);", -10),
    ("v = max(abs(eig([0 -2; 2 0]))) + norm([3 4]) + std([1 3]) ^ 2 + norminv(0.5, 1, 2);", 10),
    ("v = 1 + ... comment\n 2; % v = 9\n%{\nv = 8;\n%}\n", 3),
    ("v = (1 || nothing) + (0 && nothing) + sum(arrayfun(@(u) u^2, 1:3));", 15),
    ("v = fzero(@(u) u^2 - 4, [0 5]) + fzero(@(u) u^2 - 9, -2);", -1),
    ("w = fsolve(@(u) [u(1)^2 - 4; u(1)*u(2) - 6], [1; 1], optimset('TolX', 1)); v = w(2);", 3),
    ("v = fminsearch(@(u) (u - 2)^2, 0) + integral(@(u) u.^2, 0, 3);", 11),
    ("set_param_value('a', 5); v = 2*a;", 10),
    ("cellfun(@(n, u) set_param_value(n, u), {'a', 'a'}, {2, 3}); v = M_.params;", 3),
    ("try, load nothing, v = 1; catch, v = 2; end", 2),
    ("v = mod(0.3, 0.1) + find(linspace(0, 1, 11) == 0.2) + numel(['ab'; 'cd']);", 7),
    ("ab = 1; b = 2; clear a*, v = exist('ab', 'var') + b + ismember('a', 'cat');", 3),
    ("v = M_.params(strmatch('a', M_.param_names, 'exact')) + get_param_by_name('a');", 2),
]


@pytest.mark.parametrize(("code", "value"), CODE, ids=lambda each: str(each)[:40])
def test_code_gives_what_octave_gives(read, code, value):
    model = read(f"{code}\nset_param_value('a', v);")
    assert model.parameter_values["a"] == pytest.approx(value, rel=1e-7)
    assert model.skipped == []


def test_a_root_beside_a_pole_is_found(read):
    model = read("set_param_value('a', fsolve(@(n) 0.002/(0.33 - n) - 0.63/n, 0.02));")
    assert model.parameter_values["a"] == pytest.approx(0.63 * 0.33 / 0.632)


def test_functions_and_scripts_beside_the_model_run(read):
    files = {
        "setup.m": "global base\nbase = 10;\naddpath lib",
        "lib/both.m": "function [s, d] = both(u, w)\nif nargin < 2, w = 1; end\n"
        "s = plus_base(u + w); d = u - w;\nfunction r = plus_base(u)\nglobal base\nr = u + base;",
    }
    model = read("setup\n[p, q] = both(5); M_.params(1) = p*q;", files)
    assert model.parameter_values["a"] == 64


def test_the_folder_added_last_is_searched_first(read):
    files = {f"{name}/get.m": f"function v = get\nv = {len(name)};" for name in ("p", "q/qq")}
    code = "addpath p\naddpath(genpath('q')); v = get;\nrmpath q/qq\nM_.params = 10*v + get;"
    assert read(code, files).parameter_values["a"] == 41


def test_a_value_that_is_passed_reaches_what_matlab_derives_from_it(read):
    for code in ("a = 5; v = a;", "M_.params(1) = 5; v = M_.params;", "evalc('a = 5'); v = a;"):
        model = read(f"{code} set_shock_stderr_value('e', v);", parameters={"a": 2})
        assert eo.solve(model).impulse_response(periods=1)["x"] == pytest.approx([2])


def test_saved_values_load(read):
    cells = np.array([1.0, "two"], dtype=object)
    files = {
        "v.mat": saved(A=[[1.0, 2], [3, 4]], s={"b": 5.0, "t": "abc"}, c=cells),
        "w.txt": "1 2",
    }
    code = "load v\nd = load('v.mat', 's'); load w.txt\n"
    code += "set_param_value('a', A(1, 2) + 10*d.s.b + 100*numel([s.t c{2}]) + 1000*w(2));"
    assert read(code, files).parameter_values["a"] == 2652


@pytest.mark.parametrize(
    "code",
    [
        "v = mystery(3); w = 2*v;",
        "figure; plot(oo_.irfs.x_e); hold on; save results",
        "if rand > 0.5, v = 1; disp('heads'); end",
        "v = dates(1990Q1);",
        "w = [1 2]; w(2) = randn; set_param_value('a', w(1));",
        "set_param_value('a', randn); set_param_value('a', 1);",
    ],
)
def test_what_the_model_cannot_depend_on_is_skipped(read, code):
    model = read(code)
    assert model.parameter_values == {"a": 1}
    assert "m.mod, line 5: " in model.skipped[0]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("v = mystery(3);\nset_param_value('a', 2*v);", '"mystery".*parameters='),
        ("if rand > 0.5, set_param_value('a', 2); end", '"rand"'),
        ("v = 1; if rand > 0.5, v = 2; end\nM_.params(1) = v;", '"rand"'),
        ("v = 1; k = 0; while rand > 0.5, if k, v = 2; end, k = 1; end\nM_.params = v;", '"rand"'),
        ("v = 1; for k = 1:3, if rand > 0.5, break, end, v = k; end\nM_.params = v;", '"rand"'),
        ("v = 1; try, mystery(1).field; w = mystery(2); catch, v = 2; end\nM_.params = v;", "myst"),
        ("v = lsqnonlin(@(u) set_param_value('a', u), 1);", '"lsqnonlin"'),
        ("if ~isfield(options_, 'order'), M_.params = 2; end", "which fields"),
        ("M_ = mystery(M_);", '"mystery"'),
        ("M_.Sigma_e = rand;", 'size of shock "e"'),
        ("v = 1; v = int8(3.6);\nM_.params = v;", '"int8"'),
        ("set_param_value('a', sqrt(-1));", "not a finite real"),
        ("set_param_value('a', fsolve(@(u) u^2 + 1, 1));", "no root"),
        ("set_param_value('b', 2);", '"b" is not declared'),
        ("calibrate_it", "put calibrate_it.m beside"),
        ("load values.mat", "not beside the model"),
        ("eval(fileread('more.m'))", "eval cannot be run"),
        ("v = 2; save kept v, load kept", "no file is ever written"),
        ("error('sigma is too %s', 'large')", "stops itself.*sigma is too"),
        ("while true, ones(1000); end", "limit of 3,000,000 steps"),
        ("v = zeros(1e5);", "limit of 4,000,000 entries"),
        ("v = 1:1e12;", "limit"),
        ("v = 'ab'; for k = 1:99, v = [v v]; end", "limit"),
        ("v = {}; for k = 1:999, v{k} = ones(1000); end", "limit"),
        ("v = 1; v(1e9) = 1;", "limit"),
        ("f = @(g) g(g); f(f)", "limit"),
    ],
    ids=lambda each: each[:40],
)
def test_what_it_may_depend_on_is_refused_with_the_line(read, code, message):
    with pytest.raises(eo.ModelError, match=rf"m\.mod, line 5: .*{message}"):
        read(code, {"kept.mat": saved(v=1.0)})


def test_a_parameter_that_cannot_be_worked_out_can_be_passed(read):
    assert read("M_.params(1) = mystery;", parameters={"a": 3}).steady_state() == {"x": 3}


def test_a_return_in_doubt_leaves_the_rest_of_its_function_in_doubt(read):
    files = {"pick.m": "function v = pick\nv = 1;\nif rand > 0.5, return, end\nv = 2;"}
    assert read("w = pick; set_param_value('a', 5);", files).parameter_values["a"] == 5
    with pytest.raises(eo.ModelError, match=r"pick\.m, line 3"):
        read("set_param_value('a', pick);", files)


def test_nothing_is_written_and_nothing_read_outside_the_folder(read, tmp_path):
    (tmp_path / "outside.mat").write_bytes(saved(v=2.0))
    (tmp_path / "outside.m").write_text("v = 2;")
    read("save new.mat\nsystem('touch new'); f = fopen('new', 'w'); delete('m.mod'); mkdir new")
    assert [path.name for path in (tmp_path / "model").iterdir()] == ["m.mod"]
    (tmp_path / "model" / "link.mat").symlink_to(tmp_path / "outside.mat")
    for code in (
        "load ../outside",
        f"load('{tmp_path}/outside')",
        "load link",
        "run('../outside')",
    ):
        with pytest.raises(eo.ModelError, match="outside the folder"):
            read(code)
    with pytest.raises(eo.ModelError, match='"outside" is not a function'):
        read("addpath ..\noutside")


def test_a_damaged_mat_file_is_read_or_refused(read):
    buffer, random, refusals = io.BytesIO(), np.random.default_rng(0), 0
    savemat(buffer, {"s": {"b": np.eye(2), "t": "abc"}, "c": np.array([1.0, "x"], dtype=object)})
    for _ in range(150):
        data = bytearray(buffer.getvalue())
        data[random.integers(124, len(data))] = random.choice([0, 1, 14, 127, 255])
        try:
            read("load v", {"v.mat": bytes(data)})
        except eo.ModelError:
            refusals += 1
    assert 20 < refusals < 150
    packed = zlib.compress(bytes(10**8))
    bomb = buffer.getvalue()[:128] + struct.pack("<II", 15, len(packed)) + packed
    with pytest.raises(eo.ModelError, match="limit"):
        read("load v", {"v.mat": bomb})
