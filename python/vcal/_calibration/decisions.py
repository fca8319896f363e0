"""The methods of a fit that serve decisions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence, Set

import numpy as np

from .._base import checks as check
from .._base.errors import InputError, warn
from .._ensembles.design import Design, from_result
from .._native import arrow
from .._results.decisions import BestFit, measurements
from .._tables.snapshot import TableLike, snapshot
from .._tables.table import Table
from .new_rows import read_rows
from .subject import Subject


def best_fit(
    self: Subject,
    table: TableLike | None = None,
    *,
    random_seed: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> BestFit:
    """Return the posterior of the parameters at which the simulator is closest to reality.

    Closest is in least squares, on the scale of any transform, and with each output in units of
    its typical error. Without a discrepancy it is the posterior itself. A simulator that is a
    function is called thousands of times.

    Args:
        table: The inputs at which the simulator should be close. None is the observations' own.
        random_seed: The same seed gives the same draws. None takes the fit's seed.
        cores: The most cores to use. None uses all.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.
    """
    options = check.seed_and_cores(random_seed, cores)
    rows = None if table is None else read_rows("table", table, self._description, "reality")[1]
    shown = check.flag("progressbar", progressbar)
    result = self._native.at_rows("fit_best_fit", [rows], check.encode(options), shown)
    found = BestFit(arrow.read(result), self._description)
    warn(found.warnings)
    return found


def suggest_measurements(
    self: Subject,
    count: int,
    candidates: TableLike,
    *,
    target: str | Iterable[str] | TableLike | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Table:
    """Return the candidates to measure next, best first.

    Args:
        count: The number of measurements. No row is picked twice.
        candidates: The rows that could be measured, with the columns that `predict` needs.
        target: What they should serve: a parameter's name, a list of them, or a table of inputs
            for the predictions there. None is all the parameters.
        cores: The most cores to use. None uses all.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.

    Returns:
        A `Table` of the candidates' columns, with each pick's ``row`` among them, counting from 0,
        and the ``gain`` that it adds to the picks before it. For parameters that is information, in
        nats: 0.69 halves one standard deviation. For predictions it is the share of their present
        variance that goes. A column of yours with one of those two names gains an underscore.
    """
    named = isinstance(target, (str, Sequence, Set, Iterator, np.ndarray))
    names = check.names("target", target) if named else None
    if named and not names:
        raise InputError("target: name at least one parameter, or leave it out for all")
    options = check.given(
        count=check.count("count", count),
        target=names,
        cores=check.optional(check.count, "cores", cores),
    )
    given, rows = read_rows("candidates", candidates, self._description, "observation")
    aimed = None
    if target is not None and not named:
        aimed = read_rows("target", target, self._description, "reality")[1]
    shown, document = check.flag("progressbar", progressbar), check.encode(options)
    picks = arrow.read(
        self._native.at_rows("fit_suggest_measurements", [rows, aimed], document, shown)
    )
    warn(picks.info["warnings"])
    return measurements(picks, given)


def suggest_runs(
    self: Subject,
    count: int,
    *,
    at: TableLike | None = None,
    target: TableLike | None = None,
    random_seed: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Design:
    """Propose the runs that would most reduce the emulator's share of the uncertainty.

    Args:
        count: The number of runs.
        at: A table of some or all of the inputs, for a simulator that gives a whole curve in one
            run. Each run is then at all its rows, and is chosen for what they say together.
        target: A table of inputs. The runs then serve the predictions there, in place of the
            parameters. For an emulator on its own it may have parameters too.
        random_seed: The same seed gives the same runs.
        cores: The most cores to use. None uses all.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.

    Returns:
        A design with a column for each input and parameter, ready for `run_design`.
    """
    description = self._description
    options = {"count": check.count("count", count), **check.seed_and_cores(random_seed, cores)}
    along, curve, aimed = [], None, None
    if at is not None:
        given = snapshot(
            "at", at, description.inputs, levels=description.inputs, is_label=description.is_label()
        )
        along = [check.choice("each column of at", k, description.inputs) for k, _ in given.columns]
        curve = given.select(along)
    if target is not None:
        aimed = read_rows("target", target, description, "reality")[1]
    shown, document = check.flag("progressbar", progressbar), check.encode(options)
    result = self._native.at_rows("fit_suggest_runs_at", [curve, aimed], document, shown)
    return from_result(arrow.read(result), description.codings, description.parameters, along)
