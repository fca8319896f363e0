"""The arguments of `Model` and `Model.fit`, from a TOML file and the command's options."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._base import checks as check
from .._base.errors import InputError
from .._calibration.model import Model
from .._ensembles.command import Command
from .._spec.priors import Uniform
from .._system import system
from .._tables import labels
from . import sources
from .expressions import expression
from .functions import function

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def _arguments(of: Callable[..., Any], *but: str) -> list[str]:
    return [name for name in inspect.signature(of).parameters if name not in ("self", *but)]


MODEL = _arguments(Model)
FIT = _arguments(Model.fit, "executor", "progressbar")
TABLES = ("observations", "runs")
_EXPRESSIONS = ("noise", "emulator", "discrepancy", "vine", "method")
_FLAGS = ("stochastic", "thread_safe", "modular", "retry_failed")


@dataclass
class Settings:
    """Arguments by name. The tables and a fit's ``start`` are still files.

    Attributes:
        files: Those that they came from, and those that they name, apart from the tables.
        text: The TOML file's contents.
    """

    model: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    text: str = ""

    def update(self, entries: Mapping[str, Any], folder: Path) -> None:
        """Take entries as TOML has them, in which paths start from that folder."""
        for key, entry in entries.items():
            (self.model if key in MODEL else self.fit)[key] = self._value(key, entry, folder)

    def required(self, key: str) -> Any:
        if self.model.get(key) is None:
            raise InputError(f"there is no {key}; give --{key}, or set it in a model's TOML file")
        return self.model[key]

    def _value(self, key: str, entry: Any, folder: Path) -> Any:
        if key in _FLAGS:
            return entry
        if entry is False:  # TOML has no null.
            return None
        if key == "parameters":
            return priors(key, entry)
        if key in TABLES or (key == "error_covariance" and not isinstance(entry, list)):
            file = sources.source(key, entry, folder)
            self.files += [] if key in TABLES else [file.path]
            return file
        if isinstance(entry, list):
            return [self._value(key, each, folder) for each in entry]
        if key in ("checkpoint", "start"):
            path = folder / check.path(key, entry)
            self.files += [path] if key == "start" else []
            return path
        if key == "simulator" and isinstance(entry, dict) and "function" not in entry:
            return self._command(entry, folder)
        if key in ("simulator", "jacobian", "read") and isinstance(entry, dict):
            self.files.append(folder / str(entry.get("function")).rpartition(":")[0])
            return function(key, entry, folder)
        if isinstance(entry, str) and (key in _EXPRESSIONS or (key == "family" and "(" in entry)):
            return expression(key, entry)
        return entry

    def _command(self, entry: dict[str, Any], folder: Path) -> Command:
        _check_keys("simulator", entry, [*_arguments(Command), "function"])
        args: Any = entry.get("args")
        template = entry.get("template", {})
        if isinstance(args, list):
            args = [_located(arg, folder, template, first=i == 0) for i, arg in enumerate(args)]
            self.files += [arg for arg in args if isinstance(arg, Path)]
        if isinstance(template, dict):
            template = {k: folder / check.path("template", v) for k, v in template.items()}
            self.files += template.values()
        read = self._value("read", entry.get("read"), folder)
        return Command(args, template=template, read=read, timeout=entry.get("timeout"))


def read(path: Path, program: Mapping[str, Any] | None = None) -> Settings:
    """Return the settings in a model's file. program replaces keys of its [simulator]."""
    try:
        settings = Settings(files=[path], text=path.read_text(encoding="utf-8-sig"))
        document = tomllib.loads(settings.text)
        _check_keys("the file", document, [*MODEL, "fit"])
        options = document.pop("fit", {})
        _check_keys("[fit]", options, FIT)
        if program:
            if "args" not in document.get("simulator", ()):
                raise InputError(f"it names no program, to which --{min(program)} could apply")
            document["simulator"] |= program
        if "simulator" in document and isinstance(document.get("parameters"), dict):
            for key in (key for key in document["parameters"] if key in MODEL):
                raise InputError(
                    f'"{key}" stands below [parameters]. Move it above the first [heading]; or, '
                    "if it is a parameter, give it another name"
                )
        settings.update(document | options, path.parent)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not in UTF-8, as TOML must be; save it so") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    return settings


def _check_keys(where: str, entries: object, known: Collection[str]) -> None:
    if not isinstance(entries, dict):
        raise check.wrong(where, "a table of keys and values", entries)
    for key in (key for key in entries if key not in known):
        near = labels.nearest(key, known)
        hint = f'Did you mean "{near}"?' if near else f"Its keys are {', '.join(known)}."
        if key in MODEL:
            hint = "Move it above the first [heading]."
        elif key in FIT:
            hint = "Move it below [fit]."
        raise InputError(f'{where} has the unknown key "{key}". {hint}')


def _located(arg: Any, folder: Path, own: Any, *, first: bool) -> Any:
    """Return a program, or an argument that starts with a dot, as a path from that folder."""
    if not isinstance(arg, str) or (isinstance(own, dict) and Path(arg).as_posix() in own):
        return arg
    path = (folder / arg).absolute()
    if first:
        path = Path(system.find_program(str(path)) or path)  # with any .exe
        return arg if Path(arg).name == arg and not path.is_file() else path
    return path if arg.replace("\\", "/").startswith(("./", "../")) and path.exists() else arg


def priors(what: str, given: Any) -> dict[Any, Any]:
    """Return priors by name, from a table of them or a list of ``name`` and ``name=prior``."""
    if not isinstance(given, dict):
        pairs = [word.partition("=") for word in check.names(what, given)]
        given = {name.strip(): text if sign else False for name, sign, text in pairs}
        if len(given) < len(pairs):
            raise InputError(f"{what}: one of them is named twice")
    return {
        _key(name, entry): _prior(f"{what}: {name}", name, entry) for name, entry in given.items()
    }


def _key(name: str, entry: object) -> str | tuple[str, ...]:
    joint = isinstance(entry, str) and "MvNormal" in entry
    return tuple(part.strip() for part in name.split(",")) if joint else name


def _prior(what: str, name: str, entry: Any) -> Any:
    if name in MODEL:  # In TOML, every key below a heading belongs to it.
        what += " (if that is an argument of the model, move it above the first [heading])"
    value = expression(what, entry) if isinstance(entry, str) else entry
    if not isinstance(value, list):
        return None if value is False else value
    if len(value) != 2:
        raise check.wrong(what, "a prior, a number, or a range of two numbers", entry)
    try:
        return Uniform(*value)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
