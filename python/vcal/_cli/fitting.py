"""`vcal fit`."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence

from .._base import display
from .._base.checks import FilePath
from .._base.digest import sha256
from .._base.errors import warn
from .._base.extras import require
from .._calibration.fit import Fit
from .._calibration.load import load
from .._calibration.model import Model
from .._page import page
from .._system import system
from . import destinations, roles
from .console import Console
from .given import gather, is_toml, settle_tables
from .settings import Settings


def fit(given: argparse.Namespace, console: Console) -> bool:
    toml = given.source if is_toml(given.source) else None
    given.observations = None if toml else given.source
    found = gather(given, toml)
    read: list[FilePath] = [*found.files, *settle_tables(found, given)]
    written = {"--save": given.save, "--report": given.report}
    destinations.check(written | {"--checkpoint": found.fit.get("checkpoint")}, read)
    if given.report:
        require("matplotlib", "plot")
    found.required("output")
    for role, names in roles.inferred(found.model).items():
        console.note(f"{role.capitalize()}, from the columns' names: {display.listing(names, 60)}")
        found.model[role] = dict.fromkeys(names) if role == "parameters" else names
    if unused := roles.unused(found.model):
        listed = display.listing(unused)
        warn(
            [f"Unused columns of the runs: {listed}. Name every parameter that varies among them."]
        )
    if start := found.fit.get("start"):
        found.fit["start"] = load(start)
    origin = _origin(given.words, found, read) if given.report else {}
    model = Model(found.model.pop("observations", None), **found.model)
    console.flush()
    result = model.fit(**found.fit, progressbar=not given.quiet)
    try:
        if given.save:
            result.save(given.save)
            console.note(f"Wrote {given.save}")
    finally:
        console.show(result)
        if given.report:
            write_report(result, given, origin, console)
    return result.diagnostics.converged


def write_report(
    result: Fit, given: argparse.Namespace, origin: dict[str, str], console: Console
) -> None:
    work = result._work(None, given.cores, not given.quiet)
    page.write(result, given.report, work, given.title, origin)
    console.note(f"Wrote {given.report}")


def _origin(words: Sequence[str], found: Settings, read: Sequence[FilePath]) -> dict[str, str]:
    """Return what a reader of the report needs in order to give the same command."""
    files = dict.fromkeys(os.fspath(path) for path in read if os.path.isfile(path))
    sums = "\n".join(f"{sha256(path)}  {os.path.basename(path)}" for path in files)
    parts = {
        "The command": system.quoted(["vcal", *words]),
        "The model's file": found.text,
        "The files' checksums (SHA-256)": sums,
    }
    return {heading: text for heading, text in parts.items() if text}
