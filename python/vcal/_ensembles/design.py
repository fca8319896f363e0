"""Designs: where to run a simulator."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._base import checks as check
from .._base.checks import Column
from .._base.errors import InputError, warn
from .._native import arrow
from .._native.calls import run
from .._native.library import library
from .._spec import values
from .._spec.priors import Uniform
from .._tables import codings
from .._tables.snapshot import TableLike, snapshot
from .._tables.table import Table


class Design(Table):
    """The runs to make: a `Table` that knows its inputs from its parameters.

    Attributes:
        inputs: The columns that are inputs.
        parameters: The columns that are parameters.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        inputs: Iterable[str] = (),
        parameters: Iterable[str] = (),
    ) -> None:
        super().__init__(columns)
        self.inputs, self.parameters = list(inputs), list(parameters)


def _ranges(what: str, given: object) -> list[check.Document]:
    if not isinstance(given, Mapping):
        raise check.wrong(what, "a dict of (lower, upper) by name", given)
    return [
        {"name": check.name(f"each key of {what}", name), **_range(f'{what}["{name}"]', bounds)}
        for name, bounds in given.items()
    ]


def _range(what: str, given: Any) -> check.Document:
    if check.is_number(given):
        if isinstance(given, numbers.Integral) and check.number(what, given) != int(given):
            raise InputError(f"{what} is {given}, {check.ROUNDED}")
        given = (given, given)
    if check.is_list(given):
        ends = list(given)
        if len(ends) == 2:
            return {"lower": check.number(what, ends[0]), "upper": check.number(what, ends[1])}
    elif not isinstance(given, str) and isinstance(prior := values.value(what, given), Uniform):
        return {"lower": prior.lower, "upper": prior.upper}
    raise check.wrong(what, "a pair (lower, upper), a Uniform prior or a number", given)


def design(
    count: int,
    *,
    parameters: Mapping[str, Sequence[float] | Uniform | float],
    inputs: Mapping[str, Sequence[float] | Uniform | float] | Iterable[str] | None = None,
    observations: TableLike | None = None,
    kind: str = "lhs",
    random_seed: int | None = None,
) -> Design:
    """Choose runs of a simulator that fill the ranges of its parameters and inputs.

    Args:
        count: The number of rows.
        parameters: Each parameter's range, as ``(lower, upper)`` or a `Uniform` prior.
            A number fixes it.
        inputs: Each input's range, likewise; or, with observations, a list of their columns.
        observations: A table whose settings of the inputs are used in place of ranges, each as
            often as any other. They may be text, dates or times.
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
        names = [entry["name"] for entry in options["inputs"]]
    loaded, stream = library(), arrow.Stream(observed)
    result = arrow.read(run(lambda _: loaded.new("table", "design", check.encode(options), stream)))
    warn(result.info.get("warnings") or [])
    known = codings.read(result.info)
    columns = codings.as_shown(known, codings.as_numbers(known, result.copies()))
    return Design(columns, names, [entry["name"] for entry in options["parameters"]])
