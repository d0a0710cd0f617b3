"""The rules of docs/architecture.md that keep the packages apart."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "expectonce"
LAYERS = (
    "_core _report _errors _checks _machine model compiler approximation bases grids integration "
    "regression futures storage results solvers households _routes _settling _futures _solve "
    "studies dynare models replication cli"
).split()
FOLDERS = (
    "support tape integration regression basis iteration model local policy methods backward "
    "households futures bindings"
).split()
MODULES = [
    path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.parent != PACKAGE or not path.stem.startswith("__")
]


def layer(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, kind)]


def imports(path):
    """(layer, name) for each name that the module imports from the library."""
    for node in nodes(path, ast.ImportFrom):
        if node.level:
            base = path.relative_to(PACKAGE).parts[: -node.level]
            parts = [*base, *(node.module.split(".") if node.module else ())]
            yield from (([*parts, alias.name][0], alias.name) for alias in node.names)


def test_python_imports_point_one_way():
    upward = {
        (path.relative_to(PACKAGE).as_posix(), name)
        for path in MODULES
        for source, name in imports(path)
        if LAYERS.index(source) > LAYERS.index(layer(path))
    }
    assert upward == {("model/model.py", "steady_state")}


@pytest.mark.parametrize("folder", FOLDERS)
def test_cpp_includes_point_one_way(folder):
    text = "".join(path.read_text("utf-8") for path in (ROOT / "cpp" / folder).iterdir())
    assert set(re.findall(r'#include "\.\./(\w+)/', text)) <= set(FOLDERS[: FOLDERS.index(folder)])


def test_no_package_uses_a_private_name_of_another():
    named_tuple = {"_replace", "_asdict"}
    owned = {name: set(named_tuple) for name in LAYERS}
    for path in MODULES:
        owned[layer(path)] |= {node.name for node in nodes(path, ast.FunctionDef)}
        assigned = [
            n for n in nodes(path, ast.Name | ast.Attribute) if isinstance(n.ctx, ast.Store)
        ]
        for node in assigned:
            if isinstance(node, ast.Name):
                owned[layer(path)].add(node.id)
            elif getattr(node.value, "id", None) == "self":
                owned[layer(path)].add(node.attr)
    foreign = []
    for path in MODULES:
        used = [node.attr for node in nodes(path, ast.Attribute)]
        used = [name for name in used if name not in owned[layer(path)]]
        used += [name for source, name in imports(path) if source not in (name, layer(path))]
        foreign += [(path.name, name) for name in used if re.match("_[A-Za-z]", name)]
    assert foreign == []


def test_only_the_block_product_uses_eigens_internals():
    sources = (ROOT / "cpp").rglob("*.?pp")
    using = [p.name for p in sources if re.search(r"Eigen::(internal|all\b)", p.read_text("utf-8"))]
    assert using == ["lanes.cpp"]
