"""`vcal predict`, `vcal summary` and `vcal report`, which begin from a saved fit."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from .._base import checks as check
from .._base.errors import InputError
from .._base.extras import require
from .._calibration.fit import Fit
from .._calibration.load import load
from .._tables import files
from .._tables.table import Table
from . import destinations, settings
from .console import Console
from .fitting import write_report
from .given import table


def _load(given: argparse.Namespace, check_written: Callable[[list[Any]], None]) -> Fit:
    """Return the fit. It has a program only if the user names the model's file."""
    toml = getattr(given, "model", None)
    found = settings.read(toml) if toml else settings.Settings()
    tables = [getattr(given, "table", None), *map(found.model.get, settings.TABLES)]
    check_written([given.fit, *found.files, *tables])
    fit = load(given.fit)
    if not toml or fit.model._description.document["simulator"] != "callback":
        return fit
    if not callable(found.model.get("simulator")):
        raise InputError(f"{toml} names no program or function, as {given.fit} had")
    live = {k: found.model[k] for k in ("simulator", "jacobian", "thread_safe") if k in found.model}
    return load(given.fit, **live)


def summary(given: argparse.Namespace, console: Console) -> bool:
    fit = _load(given, partial(destinations.check_table, given.save))
    result = fit.summary(given.prob)
    console.show(result)
    if given.save:
        destinations.deliver(Table(result._labels | result._columns), given.save, console)
    return fit.diagnostics.converged


def predict(given: argparse.Namespace, console: Console) -> bool:
    fit = _load(given, partial(destinations.check_table, given.save))
    description = fit.model._description
    if description.document["simulator"] == "callback" and not given.model:
        raise InputError(
            f"{given.fit} does not hold its program or function; name that with --model model.toml"
        )
    at = given.table and table(given.table, given)
    options = check.given(kind=given.kind, draws=given.draws, points=given.points)
    options |= fit._work(given.random_seed, given.cores, not given.quiet)
    prediction = fit.predict(at, **options)
    known = [*description.inputs, *description.group_columns, *description.parameters]
    labelled = [name for name, is_label in description.is_label().items() if is_label]
    rows = files.read_columns(at, known, labels=labelled) if at else fit.model.observations
    result = Table({name: column for name, column in (rows or {}).items() if name in known})
    parts = prediction.mean, prediction.sd, *prediction.interval(given.prob)
    for j, output in enumerate(prediction.outputs):
        for name, values in zip(("mean", "sd", "lower", "upper"), parts):
            result[f"{output}_{name}"] = values.reshape(len(values), -1)[:, j]
    destinations.deliver(result, given.save, console)
    return fit.diagnostics.converged


def report(given: argparse.Namespace, console: Console) -> bool:
    require("matplotlib", "plot")
    given.report = given.report or given.fit.with_suffix(".html")
    fit = _load(given, partial(destinations.check, {"--save": given.report}))
    write_report(fit, given, {}, console)
    return fit.diagnostics.converged
