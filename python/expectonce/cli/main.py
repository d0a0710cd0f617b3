"""Arguments, exit codes, and errors without tracebacks."""

from __future__ import annotations

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import expectonce as eo

from ..solvers.options import METHODS, USUAL_ACCURACY
from . import commands

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        numerator, slash, denominator = value.partition("/")
        return name.strip(), float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f'"{text}" is not NAME=NUMBER, as in gamma=2.5') from None


def _definition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    return name.strip(), value if equals else "1"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="expectonce",
        description="Global solutions of dynamic stochastic models.",
        epilog="Exit codes: 0 success, 1 no solution was found, 2 bad input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=eo.__version__)
    verbs = parser.add_subparsers(dest="command", required=True)
    solve = verbs.add_parser("solve", help="print a model's steady state, accuracy and moments")
    check = verbs.add_parser("check", help="diagnose a model without solving it")
    for each in (solve, check):
        add = each.add_argument
        add(
            "model",
            help='a .mod file, a .py file, or a built-in model such as growth or "jedc(A5,2)"',
        )
        pairs: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
        add("--set", type=_assignment, help="a parameter's value", **pairs)
        add("-D", "--define", type=_definition, help="a macro variable of a .mod file", **pairs)
        add(
            "--steady-state",
            type=_assignment,
            help="a steady-state value or guess for a .mod file",
            **pairs,
        )
        add(
            "--shock-scale",
            type=float,
            metavar="FACTOR",
            help="multiply a .mod file's standard deviations",
        )
    add = solve.add_argument
    add(
        "--accuracy",
        type=float,
        default=USUAL_ACCURACY,
        help="the mean Euler error to reach (default 1e-6, or less strict at kinks)",
    )
    add("--method", choices=METHODS, default="auto")
    add("--degree", type=int, help="the polynomial's degree, in place of --accuracy")
    add("--time-limit", type=float, metavar="SECONDS", help="end the solve after about so long")
    add("--seed", type=int, default=0)
    add("--threads", type=int)
    add("--verbose", action="store_true", help="list every attempt, on standard error")
    add("--out", metavar="DIR", help="write the solution, tables and plots there")

    replicate = verbs.add_parser("replicate", help="rerun the papers' tables")
    replicate.add_argument("tables", nargs="*", metavar="TABLE", help="by default all; see --list")
    replicate.add_argument("--list", action="store_true", help="name the tables")
    replicate.add_argument("--full", action="store_true", help="also the cells that take long")
    for each in (solve, check, replicate):
        each.add_argument(
            "--json", action="store_true", help="print JSON, and nothing else, on standard output"
        )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    messages: list[str] = []

    def show_warning(message: object, *_: object, **__: object) -> None:
        if str(message) not in messages:
            messages.append(str(message))
            print(f"warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show_warning
            output = getattr(commands, options.command)(options)
        if options.json:
            print(json.dumps(commands.plain(output.data | {"warnings": messages}), indent=2))
        elif output.sections:
            print("\n\n".join(output.sections))
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (eo.Error, OSError, MemoryError) as error:
        message = str(error) or type(error).__name__
        if isinstance(error, MemoryError):
            message = "the memory ran out. Use a smaller model, basis or simulation."
        data: dict[str, Any] = {"error": message, "kind": type(error).__name__}
        if getattr(options, "verbose", False):
            tried = isinstance(error, eo.ConvergenceError) and error.report()
            data |= commands.show_attempts(tried) if tried else {"attempts": []}
        print(f"error: {message}", file=sys.stderr)
        if options.json:
            print(json.dumps(commands.plain(data | {"warnings": messages})))
        return (
            _FAILED
            if isinstance(error, eo.ConvergenceError | eo.SteadyStateError | MemoryError)
            else _BAD_INPUT
        )
    return 0
