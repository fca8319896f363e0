"""A fingerprint of a simulator's code, by which a checkpoint notices that it has changed."""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import os
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from .._base.digest import sha256
from .._base.display import counted
from .._base.errors import warn
from .bound import Bound, Recipe

_READS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD")
_WRITES = ("STORE_GLOBAL", "STORE_DEREF")


def fingerprint(simulator: object) -> str:
    """Return a hash of the instructions that are loaded, so comments and layout do not count.

    It covers the functions of the same module that the simulator names, and the numbers that they
    take from defaults and outer variables. It cannot cover other modules, files or programs,
    except those that a command names.
    """
    return hashlib.sha256(repr(list(_parts(simulator, set()))).encode()).hexdigest()[:16]


def name(simulator: object) -> str:
    """Return the name of a function, of a command's program, or of a callable object's class."""
    if isinstance(simulator, Bound):
        return simulator.name
    while isinstance(simulator, functools.partial):
        simulator = simulator.func
    return str(getattr(simulator, "__name__", type(simulator).__name__))


def warn_of_change(count: int, plural: str, author: str) -> None:
    """Warn if any of a checkpoint's runs or calls have another fingerprint than their author."""
    if count:
        message = (
            f"The checkpoint holds {counted(count, plural)} made by other code than {author}'s, "
            "or under another version of Python. If the change alters results, start a new "
            "checkpoint."
        )
        warn([message])


def _parts(value: Any, seen: set[object], owner: type | None = None) -> Iterator[object]:
    if isinstance(value, Bound):
        yield from _recipe(value.recipe, seen)
    elif isinstance(value, functools.partial):
        yield _numbers([*value.args, *(value.keywords[key] for key in sorted(value.keywords))])
        yield from _parts(value.func, seen)
    elif inspect.ismethod(value):
        yield from _parts(value.__func__, seen, type(value.__self__))
    elif hasattr(value, "__wrapped__"):
        yield from _parts(inspect.unwrap(value), seen, owner)
    elif isinstance(value, FunctionType):
        if value not in seen:
            seen.add(value)
            yield from _function(value, seen, owner)
    elif inspect.ismethod(value.__call__):
        yield from _parts(value.__call__, seen)


def _recipe(recipe: Recipe, seen: set[object]) -> Iterator[object]:
    """Files count by what they hold, so their folder may move. The time limit alters no result."""
    yield [_contents(Path(arg)) or str(arg) for arg in recipe.args]
    yield sorted(recipe.files.items())
    yield from _parts(recipe.read, seen) if callable(recipe.read) else [recipe.read]


def _contents(path: Path) -> str | None:
    readable = path.is_absolute() and os.path.isfile(path) and os.access(path, os.R_OK)
    return sha256(path) if readable else None


def _function(function: FunctionType, seen: set[object], owner: type | None) -> Iterator[object]:
    steps = list(_steps(function.__code__))
    yield [(name, _shown(argument)) for name, argument in steps]
    yield _numbers([*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()])
    outer = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            outer[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            outer[name] = None
    # What the function itself assigns is its state, such as a count of calls.
    state = [argument for name, argument in steps if name in _WRITES]
    for step, name in steps:
        if step in _READS and name not in state:
            value = getattr(owner, name, None) if step in _READS[2:] else outer.get(name)
            if inspect.isroutine(value) and getattr(value, "__module__", "") == function.__module__:
                yield from _parts(value, seen, owner)
            else:
                yield _numbers([value])


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _steps(step.argval)
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            jumps = step.opcode in dis.hasjrel or step.opcode in dis.hasjabs
            yield step.opname, None if jumps else step.argval


def _shown(constant: object) -> object:
    """A set's order differs from one process to the next."""
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _numbers(values: list[object]) -> list[object]:
    """Lists are left out, since a simulator often keeps a record of its calls in one."""
    found: list[object] = []
    for value in values:
        if isinstance(value, (int, float, np.number)):
            found.append(np.asarray(value).item())
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            found.append(hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, tuple):
            found += _numbers(list(value))
        elif isinstance(value, dict):
            named = [value[key] for key in value if isinstance(key, str)]
            found += _numbers([each for each in named if not isinstance(each, dict)])
    return found
