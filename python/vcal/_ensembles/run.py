"""Running a simulator at every point of a design."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable
from typing import Any

from .._base import checks as check
from .._base import display
from .._base.errors import InputError, warn
from .._base.progress import ProgressBar
from .._tables.outputs import SimulatorFunction
from .._tables.snapshot import TableLike
from . import code, executors
from .checkpoint import opened
from .ensemble import Ensemble
from .log import Log, attempt
from .plan import Plan
from .workers import workers_of

_MOST_PENDING = 1000


def run_design(
    simulator: SimulatorFunction,
    design: TableLike,
    executor: Any = None,
    checkpoint: check.FilePath | None = None,
    *,
    output: str | Iterable[str] = "y",
    inputs: Iterable[str] | None = None,
    retry_failed: bool = False,
    max_pending: int | None = None,
    progressbar: bool = True,
) -> Ensemble:
    """Run a simulator at every row of a design.

    Rows with the same parameters share one call. A run that raises, gives NaN or ends its process
    is listed in the result's ``failed`` and reported by a `FitWarning`; the rest are kept.

    Args:
        simulator: A function ``f(inputs, parameters)``, as for `Model`.
        design: The result of `design` or `Fit.suggest_runs`, or with inputs any table of numbers.
            Inputs may also be text, dates or times.
        executor: A ``concurrent.futures`` executor or a Dask client, which is left open. None runs
            one call after another, here.
        checkpoint: A file that each run is written to as it finishes. The same call resumes from
            it, and makes only the runs that it lacks. With one, Ctrl-C waits for the runs that an
            executor has started, and a second Ctrl-C abandons them.
        output: The name for the output column, or a list of names if there are several.
        inputs: The design's input columns; the others are parameters. vcal's designs know theirs.
        retry_failed: Whether to make the runs again that the checkpoint records as failed.
        max_pending: The most runs submitted to an executor at once; by default 1,000.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.

    Raises:
        InputError: If an argument is not usable, or the checkpoint belongs to another design.
        RuntimeError: If every run failed. Its attribute ``failed`` lists them.
    """
    if not callable(simulator):
        raise check.wrong("simulator", "a function f(inputs, parameters)", simulator)
    retry = check.flag("retry_failed", retry_failed)
    most = check.optional(check.count, "max_pending", max_pending)
    if retry and checkpoint is None:
        raise InputError("retry_failed needs the checkpoint that records the failures")
    if most and executor is None:
        raise InputError("max_pending needs an executor; without one, runs are made one at a time")
    plan, bar = Plan(design, inputs, output), ProgressBar(check.flag("progressbar", progressbar))
    task = functools.partial(attempt, simulator, plan.outputs)
    workers = None if executor is None else workers_of(executor, task, most or _MOST_PENDING)
    with contextlib.ExitStack() as stack:
        stack.callback(bar.close)
        saved = None
        if checkpoint is not None:
            path = check.path("checkpoint", checkpoint)
            saved = stack.enter_context(opened(path, plan.fingerprint()))
        log = Log(len(plan.calls), saved, code.fingerprint(simulator) if saved else "", bar)
        log.resume(retry)
        to_do = [run for run in range(len(plan.calls)) if run not in log.records]
        if workers is None:
            executors.run_here(task, to_do, plan.arguments, log)
        else:
            executors.run_on(workers, to_do, plan.arguments, log)
    ensemble = plan.assemble(log.records)
    recorded = saved is not None and len(ensemble.failed) > len(log.lost)
    _report_failures(ensemble, len(plan.calls), recorded)
    return ensemble


def _report_failures(ensemble: Ensemble, total: int, recorded: bool) -> None:
    if not ensemble.failed:
        return
    first = ensemble.failed[0]
    rows = display.listing([str(row) for row in first.rows], 4)
    message = f"{len(ensemble.failed):,} of {total:,} runs failed; at row {rows}, {first.reason}."
    if recorded:
        message += " Pass retry_failed=True to make them again."
    if not ensemble.rows:
        error = RuntimeError(f"{message}\n{first.traceback}".rstrip())
        vars(error)["failed"] = ensemble.failed
        raise error
    warn([f"{message} The result leaves them out, and lists them in its `failed`."])
