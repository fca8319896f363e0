"""A model's settings, from all that stands on the command line."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._base import checks as check
from .._base.errors import InputError
from .._tables.source import File
from . import settings, sources
from .settings import FIT, MODEL, TABLES, Settings

HERE = Path()
_ONE_OR_EACH = ("output", "simulator", "noise", "error", "run_error", "transform")
# What no longer applies in a model's file, once the command gives another kind of simulator.
_REPLACED = {
    "runs": ("simulator", "jacobian", "thread_safe", "max_calls", "checkpoint", "retry_failed"),
    "simulator": ("runs", "run_error", "emulator", "components"),
}


def is_toml(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".toml"


def gather(given: argparse.Namespace, toml: Path | None) -> Settings:
    """Return a file's settings, if there is one, with the command's options in their place."""
    entries = {k: v for k, v in vars(given).items() if k in (*MODEL, *FIT) and v is not None}
    for key, entry in entries.items():
        if isinstance(entry, list) and key != "parameters":
            entries[key] = entry = [False if each == "none" else each for each in entry]
            if key in _ONE_OR_EACH and len(entry) == 1:
                entries[key] = entry[0]
    if entries.get("discrepancy") == "none":
        entries["discrepancy"] = False
    program = check.given(**{k: getattr(given, k, None) for k in ("template", "read", "timeout")})
    if "template" in program:
        pairs = (word.partition("=") for word in program["template"])
        program["template"] = {name: Path(file or name).absolute() for name, _, file in pairs}
    if given.args and "simulator" not in entries:
        entries["simulator"], program = {"args": given.args, **program}, {}
    elif given.args or (program and (not toml or "simulator" in entries)):
        raise InputError("a program goes after --, with its options, and with no --simulator")
    found = settings.read(toml, program) if toml else Settings()
    for key, others in _REPLACED.items():
        for other in others if key in entries else ():
            (found.model if other in MODEL else found.fit).pop(other, None)
    found.update(entries, HERE)
    return found


def settle_tables(found: Settings, given: argparse.Namespace) -> list[File]:
    """Apply the command's options for reading to the model's tables, and return their files."""
    keys = [key for key in TABLES if found.model.get(key) is not None]
    tables = sources.settled([found.model[key] for key in keys], given)
    found.model.update(zip(keys, tables))
    return tables


def table(path: Path, given: argparse.Namespace) -> File:
    """Return the one table that a command reads."""
    return sources.settled([sources.source("table", path, HERE)], given)[0]
