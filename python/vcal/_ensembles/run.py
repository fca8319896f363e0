"""Running a simulator at every point of a design."""

from __future__ import annotations

import contextlib
import functools
import zlib
from collections.abc import Iterable
from typing import Any

from .._base import checks as check
from .._base import display
from .._base.errors import InputError, warn
from .._base.progress import ProgressBar
from .._tables.outputs import SimulatorFunction
from .._tables.snapshot import TableLike
from . import code, executors
from .bound import Bound
from .checkpoint import opened, retries
from .command import Command
from .ensemble import Ensemble
from .failures import TRIALS
from .log import Log, attempt
from .plan import Plan
from .workers import Workers, workers_of

_NOT_MADE = "not made"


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
    cores: int | None = None,
    progressbar: bool = True,
) -> Ensemble:
    """Run a simulator at every row of a design.

    Rows with the same parameters share one call. A run that raises, gives NaN or ends its process
    is listed in the result's ``failed`` and reported by a `FitWarning`; the rest are kept.

    Args:
        simulator: A function ``f(inputs, parameters)`` or a `Command`, as for `Model`.
        design: The result of `design` or `Fit.suggest_runs`, or with inputs any table of numbers.
            Inputs may also be text, dates or times.
        executor: A ``concurrent.futures`` executor or a Dask client, which is left open. None runs
            one call after another here, or a `Command` on each core.
        checkpoint: A file that each run is written to as it finishes. The same call resumes from
            it, and makes only the runs that it lacks. With one, Ctrl-C waits for the runs that an
            executor has started, and a second Ctrl-C abandons them.
        output: The name for the output column, or a list of names if there are several.
        inputs: The design's input columns; the others are parameters. vcal's designs know theirs.
        retry_failed: Whether to make the runs again that the checkpoint records as failed.
        max_pending: The most runs submitted to an executor at once; by default 1,000.
        cores: The most runs of a `Command` at once, with no executor. None is one for each core.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.

    Raises:
        InputError: If an argument is not usable, or the checkpoint belongs to another design.
        RuntimeError: If every run failed, or a `Command` failed in its first 24, which are taken
            from all over the design. Its attribute ``failed`` lists them.
    """
    if not callable(simulator):
        raise check.wrong("simulator", "a function f(inputs, parameters)", simulator)
    retry = retries(retry_failed, checkpoint)
    most = check.optional(check.count, "max_pending", max_pending)
    if most and executor is None:
        raise InputError("max_pending needs an executor; without one, no run waits in a queue")
    at_once = check.optional(check.count, "cores", cores)
    if at_once and (executor is not None or not isinstance(simulator, Command)):
        raise InputError("cores is for a Command with no executor; an executor has its own size")
    plan, bar = Plan(design, inputs, output), ProgressBar(check.flag("progressbar", progressbar))
    patient, calls = executor is not None, len(plan.calls)
    with contextlib.ExitStack() as stack:
        stack.callback(bar.close)
        trials = []
        if isinstance(simulator, Command):
            bound = _one_run_a_call(plan, simulator)
            simulator, executor = stack.enter_context(bound.serving(executor, at_once))
            trials = [i * len(plan.calls) // TRIALS for i in range(TRIALS)]
        task = functools.partial(attempt, simulator, plan.outputs)
        workers = None if executor is None else workers_of(executor, task, most)
        saved = None
        if checkpoint is not None:
            path = check.path("checkpoint", checkpoint)
            # Records are known by their numbers, which depend on how the calls were split.
            split = "" if len(plan.calls) == calls else f"-{zlib.crc32(str(plan.calls).encode())}"
            saved = stack.enter_context(opened(path, plan.fingerprint() + split))
        log = Log(
            len(plan.calls), saved, code.fingerprint(simulator) if saved else "", bar, patient
        )
        log.resume(retry)
        _make(task, workers, plan, log, trials)
    return _result(plan, log, saved is not None)


def _one_run_a_call(plan: Plan, command: Command) -> Bound:
    """Bind the command, and split the calls that would run it several times."""
    bound = command._bind(plan.inputs, plan.parameters, plan.outputs)
    bound.check(plan.arguments(0)[0], plan.parameters)
    plan.calls = [part for rows in plan.calls for part in bound.settings(plan.columns, rows)]
    return bound


def _make(task: Any, workers: Workers | None, plan: Plan, log: Log, trials: list[int]) -> None:
    """Make the runs that the log lacks. The trials go first, and if all fail, no more start."""

    def lacking(runs: Iterable[int]) -> list[int]:
        return [run for run in dict.fromkeys(runs) if run not in log.records]

    to_do = lacking([*trials, *range(len(plan.calls))])
    # A few that are left from an earlier attempt say too little.
    trials = trials if len(lacking(trials)) == TRIALS else []
    if workers is None:
        executors.run_here(task, to_do, plan.arguments, log)
        return
    executors.run_on(workers, to_do, plan.arguments, log, goes_on=lambda: log.has_hope(trials))


def _result(plan: Plan, log: Log, saved: bool) -> Ensemble:
    total = len(plan.calls)
    ensemble = plan.assemble(dict.fromkeys(range(total), {"reason": _NOT_MADE}) | log.records)
    ensemble.failed = [each for each in ensemble.failed if each.reason != _NOT_MADE]
    recorded = saved and len(ensemble.failed) > len(log.lost)
    _report_failures(ensemble, total, recorded, total - len(log.records))
    return ensemble


def _report_failures(ensemble: Ensemble, total: int, recorded: bool, skipped: int) -> None:
    if not ensemble.failed:
        return
    first = ensemble.failed[0]
    rows = display.listing([str(row) for row in first.rows], 4)
    message = f"{len(ensemble.failed):,} of {total:,} runs failed; at row {rows}, {first.reason}."
    if skipped:
        message += f" Those were the first, so {skipped:,} more were not made."
    if recorded:
        message += " Pass retry_failed=True to make them again."
    if skipped or not ensemble.rows:
        error = RuntimeError(f"{message}\n{first.traceback}".rstrip())
        vars(error)["failed"] = ensemble.failed
        raise error
    warn([f"{message} The result leaves them out, and lists them in its `failed`."])
