"""Designs: where to run a simulator."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Union

from .._base import checks as check
from .._base.checks import Column
from .._base.errors import InputError, warn
from .._native import arrow
from .._native.calls import run
from .._native.library import library
from .._spec import parameters as priors
from .._spec import values
from .._spec.parameters import ByGroup, MvNormal
from .._spec.values import ValueLike
from .._tables import codings
from .._tables.codings import Coding
from .._tables.snapshot import TableLike, snapshot
from .._tables.table import Table

Ranges = Mapping[Any, Union[Sequence[float], ValueLike, MvNormal]]


class Design(Table):
    """The runs to make: a `Table` that knows its inputs from its parameters.

    Attributes:
        inputs: The columns that are inputs.
        parameters: The columns that are parameters.
        at: Those of the inputs along which one run gives a whole curve. It may be empty.
    """

    at: Sequence[str] = ()

    def __init__(
        self,
        columns: Mapping[str, Column],
        inputs: Iterable[str] = (),
        parameters: Iterable[str] = (),
        at: Iterable[str] = (),
    ) -> None:
        super().__init__(columns)
        self.inputs, self.parameters, self.at = list(inputs), list(parameters), list(at)


def from_result(
    result: arrow.Result, known: Mapping[str, Coding], parameters: list[str], at: Iterable[str]
) -> Design:
    """Return one of the library's tables of runs, whose other columns are the inputs."""
    warn(result.info.get("warnings") or [])
    columns = codings.as_shown(known, codings.as_numbers(known, result.copies()))
    return Design(columns, [name for name in columns if name not in parameters], parameters, at)


def _ranges(what: str, given: object) -> list[check.Document]:
    if not isinstance(given, Mapping):
        raise check.wrong(what, "a dict of (lower, upper) or priors by name", given)
    return [_entry(what, key, each) for key, each in given.items()]


def _entry(what: str, key: object, given: Any) -> check.Document:
    if isinstance(key, tuple) or isinstance(given, (MvNormal, ByGroup)):
        return priors.document({key: given})[0]
    name, what = check.name(f"each key of {what}", key), f'{what}["{key}"]'
    if values.is_prior(given):
        return {"name": name, "prior": values.document(values.value(what, given))}
    if check.is_number(given):
        if isinstance(given, numbers.Integral) and check.number(what, given) != int(given):
            raise InputError(f"{what} is {given}, {check.ROUNDED}")
        given = (given, given)
    if not check.is_list(given) or len(ends := list(given)) != 2:
        raise check.wrong(what, "a pair (lower, upper), a prior or a number", given)
    lower, upper = (check.number(what, end) for end in ends)
    return {"name": name, "lower": lower, "upper": upper}


def design(
    count: int,
    *,
    parameters: Ranges,
    inputs: Ranges | Iterable[str] | None = None,
    observations: TableLike | None = None,
    at: TableLike | None = None,
    kind: str = "lhs",
    random_seed: int | None = None,
) -> Design:
    """Choose runs of a simulator that fill the ranges of its parameters and inputs.

    Args:
        count: The number of points. Each is a row, unless there is ``at``.
        parameters: Each parameter's range, as ``(lower, upper)``, or its prior, whose quantiles are
            then filled evenly. A number fixes it. A tuple of names takes an `MvNormal`.
        inputs: Each input's range, likewise; or, with observations, a list of their columns.
        observations: A table whose settings of the inputs are used in place of ranges, each as
            often as any other. They may be text, dates or times.
        at: A table of further inputs, for a simulator that gives a whole curve in one run. Each
            point is repeated at all its rows, and is one call in `run_design`.
        kind: ``"lhs"`` (a Latin hypercube), ``"maximin"`` (one whose points are kept apart),
            ``"sobol"`` (scrambled) or ``"grid"``.
        random_seed: The same seed gives the same design.

    Returns:
        A table with a column for each input and parameter, ready for `run_design`.
    """
    options = check.given(
        kind=check.choice("kind", kind, ("lhs", "maximin", "sobol", "grid")),
        count=check.count("count", count),
        parameters=_ranges("parameters", parameters),
        random_seed=check.seed(random_seed),
    )
    observed = None
    if observations is not None:
        if inputs is None or isinstance(inputs, Mapping):
            raise InputError("with observations, inputs must be a list of their columns")
        names = options["observed_inputs"] = check.names("inputs", inputs)
        observed = snapshot("observations", observations, names).select(names)
    else:
        what = "inputs, without observations,"
        if inputs is not None and not isinstance(inputs, Mapping) and check.names("inputs", inputs):
            raise check.wrong(what, "a dict of (lower, upper) by name", inputs)
        options["inputs"] = _ranges("inputs", inputs if isinstance(inputs, Mapping) else {})
    along, curve = [], None
    if at is not None:
        given = snapshot("at", at, exact=True)
        along = [name for name, _ in given.columns]
        if not along:
            raise check.wrong("at", 'a table of inputs, such as {"day": [1, 2, 3]}', at)
        curve = given.select(along)
    loaded, arguments = library(), (check.encode(options), *map(arrow.Stream, (observed, curve)))
    result = arrow.read(run(lambda _: loaded.new("table", "design_at", *arguments)))
    keys = (check.names("parameters", entry["name"]) for entry in options["parameters"])
    varied = [name for key in keys for name in key]
    return from_result(result, codings.read(result.info), varied, along)
