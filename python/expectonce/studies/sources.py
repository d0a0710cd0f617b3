"""A user's function as its source text and the outside names that it reads."""

from __future__ import annotations

import ast
import linecache
import os
import symtable
import time
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import NamedTuple

_IMPORTED = time.time()
_RECORDING = {"append", "add", "extend"}  # methods that, as a statement, only keep a log
_OUTPUT = (
    "print",
    "save",
    "write",
    "touch",
    "dump",
    "to_csv",
)  # and how those begin that only write
# What these calls read does not show in the source.
_READERS = set(
    "eval exec globals input getenv __import__ import_module load loadtxt loadmat genfromtxt "
    "fromfile query connect".split()
)

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


class Source(NamedTuple):
    text: str  # without comments or layout
    reads: list[tuple[str, ...]]  # names from outside, each with the attributes taken of it
    imports: list[str]  # the modules that it imports itself
    strings: list[str]  # that it holds, which may name files
    doubt: str = ""  # why this may not be all that its result depends on


def source_of(function: FunctionType) -> Source:
    code = function.__code__
    linecache.checkcache(code.co_filename)
    whole = "".join(linecache.getlines(code.co_filename, function.__globals__))
    parsed = _parsed(whole)
    nodes = [node for node in parsed.definitions if _defines(node, code)] if parsed else []
    if not parsed or not nodes:
        return Source("", [], [], [], f"the source of {code.co_name} cannot be found")
    place = code.co_name, code.co_firstlineno
    twins = [each for each in parsed.codes if (each.co_name, each.co_firstlineno) == place]
    if code not in twins and (len(nodes) > 1 or _may_have_been_edited(code.co_filename)):
        return Source("", [], [], [], f"{code.co_name} may not be what its file now holds")

    names = {code.co_name, code.co_name.strip("<>")}  # A lambda's scope goes by either.
    outside = set(code.co_freevars)
    for scope in parsed.scopes:
        if scope.get_name() in names and scope.get_lineno() in [node.lineno for node in nodes]:
            outside |= _globals_in(scope)
    live = [part for node in nodes for part in _live_parts(node.body)]
    reads = {chain for part in live if (chain := _chain(part)) and chain[0] in outside}
    calls = [name for part in live if isinstance(part, ast.Call) and (name := _reader(part))]
    return Source(
        f"{twins.index(code) if code in twins else 0} {' '.join(map(ast.unparse, nodes))}",
        sorted(reads),
        [module for part in live for module in _modules(part)],
        [p.value for p in live if isinstance(p, ast.Constant) and isinstance(p.value, str)],
        f"{code.co_name} calls {calls[0]}, whose input may change" if calls else "",
    )


class _Parsed(NamedTuple):
    definitions: list[Definition]
    scopes: list[symtable.SymbolTable]
    codes: list[CodeType]


@lru_cache(maxsize=16)
def _parsed(text: str) -> _Parsed | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree, scopes = ast.parse(text), [symtable.symtable(text, "", "exec")]
            codes = [compile(tree, "", "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return None
    for scope in scopes:
        scopes += scope.get_children()
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    return _Parsed([n for n in ast.walk(tree) if isinstance(n, Definition)], scopes, codes)


def _defines(node: Definition, code: CodeType) -> bool:
    first = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
    return (getattr(node, "name", "<lambda>"), first) == (code.co_name, code.co_firstlineno)


def _may_have_been_edited(path: str) -> bool:
    """If not, a notebook or a test runner has only compiled the same text in its own way."""
    return os.path.isfile(path) and os.path.getmtime(path) > _IMPORTED


def _globals_in(scope: symtable.SymbolTable) -> set[str]:
    own = {symbol.get_name() for symbol in scope.get_symbols() if symbol.is_global()}
    return own.union(*map(_globals_in, scope.get_children()))


def _live_parts(node: ast.AST | list[ast.stmt]) -> Iterator[ast.AST]:
    """The nodes that can bear on a returned value: not a log, a count or a guard that raises."""
    children: list[ast.AST]
    match node:
        case list():
            children = list(node)
        case ast.If(body=[ast.Raise()], orelse=[]) | ast.Assert():
            return
        case ast.Expr(ast.Call() as call) if _name(call).startswith(_OUTPUT):
            return
        case ast.Call() if _opens_to_write(node):
            return
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(), name), args, [])) if name in _RECORDING:
            children = list(args)
        case ast.AugAssign(ast.Name() | ast.Subscript(ast.Name(), ast.Constant()), _, value):
            children = [value]
        case ast.Try():  # Here a guard that raises does steer the result.
            yield from ast.walk(node)
            return
        case _:
            yield node
            children = [] if _chain(node) else list(ast.iter_child_nodes(node))
    for child in children:
        yield from _live_parts(child)


def _chain(node: ast.AST) -> tuple[str, ...]:
    """``a.b.c`` as its names; empty for any other expression."""
    if isinstance(node, ast.Attribute) and (start := _chain(node.value)):
        return (*start, node.attr)
    return (node.id,) if isinstance(node, ast.Name) else ()


def _name(call: ast.Call) -> str:
    return str(getattr(call.func, "attr", getattr(call.func, "id", "")))


def _opens_to_write(call: ast.Call) -> bool:
    given = [*call.args, *(keyword.value for keyword in call.keywords)]
    modes = {each.value for each in given if isinstance(each, ast.Constant)}
    return _name(call) == "open" and bool(modes & {"w", "wb", "a", "ab", "x", "xb"})


def _reader(call: ast.Call) -> str:
    name = _name(call)
    return name if name in _READERS or name.partition("_")[0] in ("read", "open") else ""


def _modules(node: ast.AST) -> list[str]:
    if isinstance(node, ast.ImportFrom):
        return ["." * node.level + (node.module or "")]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
