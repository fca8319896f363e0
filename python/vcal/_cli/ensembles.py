"""`vcal design` and `vcal run`."""

from __future__ import annotations

import argparse
from typing import Any

from .._base import checks as check
from .._base.errors import InputError
from .._calibration.load import load
from .._ensembles import design as designs
from .._ensembles.command import Command
from .._ensembles.run import run_design
from .._spec.parameters import ByGroup
from .._tables import files
from .._tables.source import File
from .._tables.table import Table
from . import destinations, settings
from .console import Console
from .given import gather, is_toml, settle_tables, table
from .roles import parameter_names


def design(given: argparse.Namespace, console: Console) -> bool:
    at = given.at and table(given.at, given)
    if given.source and not is_toml(given.source):
        return _suggest(given, at, console)
    if given.target:
        raise InputError("--target needs a saved fit, whose predictions the runs are to improve")
    found = gather(given, given.source)
    read = [*found.files, *settle_tables(found, given), at]
    destinations.check_table(given.save, read)
    parameters = {k: _each(k, prior) for k, prior in found.required("parameters").items()}
    inputs = settings.priors("inputs", found.model.get("inputs", []))
    given_at = files.column_names(at, inputs) if at else []
    labelled = check.names("categorical", found.model.get("categorical") or [])
    ranges = {name: span for name, span in inputs.items() if span is not None}
    if len(ranges) < len(inputs):
        given_at = [name for name in given_at if name in inputs]
    observed = [name for name in inputs if name not in (*ranges, *given_at)]
    where: dict[str, Any] = {
        "inputs": ranges,
        "at": at and files.read_columns(at, given_at, labels=labelled),
    }
    if observed:
        observations = found.model.get("observations")
        if observations is None or ranges or (at and not given.scatter):
            raise InputError(
                f'input "{observed[0]}" has no values. Give each input a range, as in '
                "--inputs x=0,1, or a column in --at; or take them all from --observations"
            )
        if given.scatter:
            where |= {
                "inputs": observed,
                "observations": _settings(observations, observed, labelled),
            }
        else:
            where["at"] = _settings(observations, observed, labelled)
    options = check.given(kind=given.kind, random_seed=found.fit.get("random_seed"))
    result = designs.design(given.count, parameters=parameters, **where, **options)
    destinations.deliver(result, given.save, console)
    return True


def _each(name: object, prior: Any) -> Any:
    """Return the prior of one value of a parameter."""
    prior = prior.prior if isinstance(prior, ByGroup) else prior
    if prior is None:
        raise InputError(
            f"a design needs a range for each parameter, as in --parameters {name}=0,1"
        )
    return prior


def _settings(observations: File, inputs: list[str], labelled: list[str]) -> Table:
    """Return each setting of the inputs that was observed, once."""
    columns = files.read_columns(observations, inputs, labels=labelled)
    for name in (name for name in inputs if name not in columns):
        raise InputError(f'{observations} has no column "{name}"')
    keys = zip(*(column.tolist() for column in columns.values()))
    rows = list({key: row for row, key in enumerate(keys)}.values())
    return Table({name: column[rows] for name, column in columns.items()})


def _suggest(given: argparse.Namespace, at: File | None, console: Console) -> bool:
    for name in ("parameters", "inputs", "observations", "kind", "scatter"):
        if getattr(given, name) not in (None, False):
            raise InputError(f"--{name} does not go with a saved fit, which has its own model")
    target = given.target and table(given.target, given)
    destinations.check_table(given.save, [given.source, at, target])
    fit = load(given.source)
    options = {"random_seed": given.random_seed, "progressbar": not given.quiet}
    result = fit.suggest_runs(given.count, at=at, target=target, **options)
    destinations.deliver(result, given.save, console)
    return fit.diagnostics.converged


def run(given: argparse.Namespace, console: Console) -> bool:
    # A model's file has the checkpoint of its fit, which is not that of these runs.
    found, points = gather(given, given.model), table(given.design, given)
    read = [*found.files, found.model.get("observations"), points]
    destinations.check({"--checkpoint": given.checkpoint}, read)
    destinations.check_table(given.save, [*read, given.checkpoint])
    simulator = found.model.get("simulator")
    if not callable(simulator):
        raise InputError("give a program after --, or a model's TOML file that has a [simulator]")
    inputs = check.names("inputs", found.model.get("inputs", []))
    named = [*inputs, *parameter_names(found.model.get("parameters"))]
    wanted = [*inputs, *files.column_names(points, named)]
    columns = files.read_columns(points, wanted, labels=found.model.get("categorical"))
    result = run_design(
        simulator,
        columns,
        checkpoint=given.checkpoint,
        output=found.required("output"),
        inputs=inputs,
        retry_failed=bool(given.retry_failed),
        cores=found.fit.get("cores") if isinstance(simulator, Command) else None,
        progressbar=not given.quiet,
    )
    destinations.deliver(result, given.save, console)
    return True
