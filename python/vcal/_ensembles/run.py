"""Running a simulator at every point of a design."""

from __future__ import annotations

import contextlib
import hashlib
import json
import traceback
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import checks as check
from .._base import display
from .._base.checks import Array, Column, Document
from .._base.display import Layout
from .._base.errors import InputError, warn
from .._base.progress import ProgressBar
from .._native.simulator import SimulatorFunction, shaped
from .._tables.snapshot import Snapshot, TableLike, snapshot
from .._tables.table import Table
from . import executors
from .checkpoint import Checkpoint
from .design import Design


@dataclass(frozen=True)
class FailedRun:
    """A call of the simulator that gave no usable output for some or all of its rows.

    Attributes:
        rows: Those rows of the design, counting from 0.
        parameters: The parameters of the call.
        reason: What went wrong, in a line.
        traceback: The traceback, if the simulator raised an exception.
    """

    rows: list[int]
    parameters: dict[str, float]
    reason: str
    traceback: str = field(default="", repr=False)


class Ensemble(Table):
    """The rows of a design that ran, in its order, with their outputs. Give it to `Model` as runs.

    Attributes:
        failed: A `FailedRun` for each call that failed.
    """

    def __init__(self, columns: Mapping[str, Column], failed: Iterable[FailedRun] = ()) -> None:
        super().__init__(columns)
        self.failed = list(failed)

    def _layout(self) -> Layout:
        layout = super()._layout()
        if self.failed:
            layout.notes = [f"{len(self.failed):,} failed; the first: {self.failed[0].reason}"]
        return layout


def _attempt(
    simulator: SimulatorFunction,
    inputs: dict[str, Array],
    parameters: dict[str, float],
    shape: tuple[int, int],
) -> Document:
    """Make one run, on a worker. The record is plain JSON, since exceptions may not pickle."""
    try:
        values = shaped("the simulator", simulator(inputs, parameters), *shape, bool(inputs))
    except (Exception, SystemExit) as error:
        return {"reason": _reason(error), "traceback": traceback.format_exc()}
    rows = [row.tolist() if np.isfinite(row).all() else None for row in values]
    reason = "the simulator gave NaN or infinity" if None in rows else None
    return check.given(values=rows, reason=reason)


def _reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class _Plan:
    """A design's columns, and its rows grouped into calls of the simulator."""

    def __init__(self, design: TableLike, inputs: object, output: object) -> None:
        table = snapshot("design", design)
        self.columns = _numbers(table)
        if inputs is None and not isinstance(design, Design):
            raise InputError(
                "this design does not say which columns are inputs; pass inputs=[...], which may "
                "be empty. The other columns are the parameters."
            )
        self.inputs = check.names("inputs", design.inputs if inputs is None else inputs)
        self.parameters = [name for name in self.columns if name not in self.inputs]
        self.outputs = check.names("output", output)
        for name in self.inputs:
            check.choice("each of inputs", name, list(self.columns))
        if not self.outputs or len({*self.outputs} - {*self.columns}) < len(self.outputs):
            raise check.wrong("output", "distinct names that are not in the design", output)
        self.rows = table.rows
        self.calls = self._group()

    def _group(self) -> list[list[int]]:
        """Rows that differ only in their inputs share a call."""
        if not (self.inputs and self.parameters):
            return [[row] for row in range(self.rows)]
        calls: dict[tuple[float, ...], list[int]] = {}
        for row, key in enumerate(zip(*(self.columns[name].tolist() for name in self.parameters))):
            calls.setdefault(key, []).append(row)
        return list(calls.values())

    def fingerprint(self) -> str:
        """Return a hash of the design and the outputs, whatever the order of the columns."""
        names = [sorted(self.inputs), sorted(self.parameters), self.outputs]
        digest = hashlib.sha256(json.dumps(names).encode())
        for name in sorted(self.columns):
            digest.update(self.columns[name].astype("<f8").tobytes())
        return digest.hexdigest()

    def point(self, run: int) -> dict[str, float]:
        return {name: float(self.columns[name][self.calls[run][0]]) for name in self.parameters}

    def arguments(self, run: int) -> tuple[Any, ...]:
        rows = self.calls[run]
        inputs = {name: self.columns[name][rows] for name in self.inputs}
        return inputs, self.point(run), (len(rows), len(self.outputs))

    def assemble(self, records: Mapping[int, Document]) -> Ensemble:
        values = np.full((self.rows, len(self.outputs)), np.nan)
        failed = []
        for run, rows in enumerate(self.calls):
            record = records[run]
            for row, result in zip(rows, record.get("values", ())):
                values[row] = np.nan if result is None else result
            if "reason" in record:
                lost = [row for row in rows if np.isnan(values[row, 0])]
                details = record.get("traceback", "")
                failed.append(FailedRun(lost, self.point(run), record["reason"], details))
        kept = ~np.isnan(values[:, 0])
        columns = {**self.columns, **dict(zip(self.outputs, values.T))}
        return Ensemble({name: column[kept] for name, column in columns.items()}, failed)


def _numbers(table: Snapshot) -> dict[str, Array]:
    names = [name for name, _ in table.columns]
    if not table.rows or len(set(names)) < len(names):
        raise InputError("design needs at least one row, and a different name for each column")
    arrow = table.select(names)
    columns = {}
    for name in names:
        cells = [np.nan if cell is None else cell for cell in arrow[name].to_pylist()]
        columns[name] = check.floats(f'design: column "{name}"', cells)
        for row in np.flatnonzero(~np.isfinite(columns[name]))[:1]:
            raise InputError(
                f'design: column "{name}", row {row} (counting from 0) is {columns[name][row]}; '
                "drop the row or supply a finite value"
            )
    return columns


class _Log:
    """The record of each finished run, kept in memory and in the checkpoint."""

    def __init__(self, total: int, checkpoint: Checkpoint | None, bar: ProgressBar) -> None:
        self._total, self._checkpoint, self._bar = total, checkpoint, bar
        saved = checkpoint.resume() if checkpoint else []
        self.records = {record["run"]: record for record in saved}

    def forget_failures(self) -> None:
        self.records = {run: each for run, each in self.records.items() if "reason" not in each}

    def report(self, outcomes: list[tuple[int, Any]]) -> None:
        made = [{"run": run, **each} for run, each in outcomes if isinstance(each, dict)]
        if made and self._checkpoint:
            self._checkpoint.append(made)
        self.records.update((record["run"], record) for record in made)
        # A run that the executor lost stays out of the checkpoint, so it is made on resuming.
        for run, each in outcomes:
            if isinstance(each, BaseException):
                self.records[run] = {"reason": f"the executor lost this run: {_reason(each)}"}
        self._bar.update("runs", len(self.records) / self._total)
        self._bar.draw()


def run_design(
    simulator: SimulatorFunction,
    design: TableLike,
    executor: Any = None,
    checkpoint: check.FilePath | None = None,
    *,
    output: str | Iterable[str] = "y",
    inputs: Iterable[str] | None = None,
    retry_failed: bool = False,
    max_pending: int = 1000,
    progressbar: bool = True,
) -> Ensemble:
    """Run a simulator at every row of a design.

    Rows with the same parameters share one call. A run that raises or gives NaN is listed in the
    result's ``failed`` and reported by a `FitWarning`; the rest are kept.

    Args:
        simulator: A function ``f(inputs, parameters)``, as for `Model`.
        design: The result of `design` or `Fit.suggest_runs`, or with inputs any table of numbers.
        executor: A ``concurrent.futures`` executor or a Dask client, which is left open. None runs
            one call after another, here.
        checkpoint: A file that each run is written to as it finishes. The same call resumes from
            it, and makes only the runs that it lacks.
        output: The name for the output column, or a list of names if there are several.
        inputs: The design's input columns; the others are parameters. vcal's designs know theirs.
        retry_failed: Whether to make the runs again that the checkpoint records as failed.
        max_pending: The most runs submitted at once. Keep it above the number of workers.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.

    Raises:
        InputError: If an argument is not usable, or the checkpoint belongs to another design.
        RuntimeError: If every run failed.
    """
    if not callable(simulator):
        raise check.wrong("simulator", "a function f(inputs, parameters)", simulator)
    plan, submit = _Plan(design, inputs, output), executors.submitter(executor)
    most, retry = check.count("max_pending", max_pending), check.flag("retry_failed", retry_failed)
    bar = ProgressBar(check.flag("progressbar", progressbar))
    with contextlib.ExitStack() as stack:
        stack.callback(bar.close)
        saved = None
        if checkpoint is not None:
            file = stack.enter_context(open(check.path("checkpoint", checkpoint), "a+b"))
            saved = Checkpoint(file, plan.fingerprint())
        log = _Log(len(plan.calls), saved, bar)
        if retry:
            log.forget_failures()
        to_do = [run for run in range(len(plan.calls)) if run not in log.records]
        tasks = ((run, (simulator, *plan.arguments(run))) for run in to_do)
        if submit is None:
            executors.run_here(_attempt, tasks, log.report)
        else:
            executors.run_on(submit, _attempt, tasks, log.report, most)
    ensemble = plan.assemble(log.records)
    _report_failures(ensemble, len(plan.calls), checkpoint is not None)
    return ensemble


def _report_failures(ensemble: Ensemble, total: int, has_checkpoint: bool) -> None:
    if not ensemble.failed:
        return
    first = ensemble.failed[0]
    rows = display.listing([str(row) for row in first.rows], 4)
    message = f"{len(ensemble.failed):,} of {total:,} runs failed; at row {rows}, {first.reason}."
    if has_checkpoint:
        message += " Pass retry_failed=True to make them again."
    if not ensemble.rows:
        raise RuntimeError(f"{message}\n{first.traceback}".rstrip())
    warn([f"{message} The result leaves them out, and lists them in its `failed`."])
