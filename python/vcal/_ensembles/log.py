"""The record of each finished run, kept in memory and in the checkpoint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Array, Document
from .._base.progress import ProgressBar
from .._tables.outputs import SimulatorFunction, shaped
from .checkpoint import Checkpoint
from .code import warn_of_change
from .failures import described
from .workers import WorkerDied


def attempt(
    simulator: SimulatorFunction,
    outputs: Sequence[str],
    inputs: dict[str, Array],
    parameters: dict[str, float],
    rows: int,
) -> Document:
    """Make one run, on a worker. The record is plain JSON, since exceptions may not pickle."""
    try:
        result = simulator({name: column.copy() for name, column in inputs.items()}, parameters)
        values = shaped("the simulator", result, inputs, rows, outputs)
    except (Exception, SystemExit) as error:
        return dict(zip(("reason", "traceback"), described(error)))
    reason = None if np.isfinite(values).all() else "the simulator gave NaN or infinity"
    cells = [[cell if math.isfinite(cell) else None for cell in row] for row in values.tolist()]
    return check.given(values=cells, reason=reason)


class Log:
    """Collects records by the number of their run. code is the simulator's fingerprint.

    patient says whether Ctrl-C waits for the runs that have started, if there is a checkpoint.
    """

    def __init__(
        self, total: int, checkpoint: Checkpoint | None, code: str, bar: ProgressBar, patient: bool
    ) -> None:
        self._total, self._checkpoint, self._code, self._bar = total, checkpoint, code, bar
        self._waits = patient and checkpoint is not None
        self.records: dict[int, Document] = {}
        self.lost: set[int] = set()

    def resume(self, retry_failed: bool) -> None:
        saved = self._checkpoint.resume() if self._checkpoint else []
        self.records = {each["run"]: each for each in saved}
        if retry_failed:
            self.records = {run: each for run, each in self.records.items() if "reason" not in each}
        other = sum(r.get("code", self._code) != self._code for r in self.records.values())
        warn_of_change(other, "runs", "this simulator")

    def report(self, outcomes: dict[int, Any], *, interrupted: bool) -> None:
        # Ctrl-C reaches the simulator's programs too, so a failure after it says nothing of a run.
        made = [
            {"run": run, **each, "code": self._code}
            for run, each in outcomes.items()
            if isinstance(each, dict) and not (interrupted and "reason" in each)
        ]
        if made and self._checkpoint:
            self._checkpoint.append(made)
        self.records.update((record["run"], record) for record in made)
        # A run that the executor lost stays out of the checkpoint, so it is made on resuming.
        for run, each in outcomes.items():
            if isinstance(each, BaseException) and not interrupted:
                lost = f"the executor lost this run: {described(each)[0]}"
                self.records[run] = {"reason": str(each) if isinstance(each, WorkerDied) else lost}
                self.lost.add(run)
        self._bar.update("runs", len(self.records) / self._total)
        self._bar.draw()

    def has_hope(self, trials: Sequence[int]) -> bool:
        """Say no once all these runs have failed, and no other has given anything."""
        if not trials or any(run not in self.records for run in trials):
            return True
        rows = (row for record in self.records.values() for row in record.get("values", ()))
        return any(None not in row for row in rows)

    def waits(self) -> bool:
        if self._waits:
            self._bar.say("Waiting for the runs that have started. Ctrl-C again abandons them.")
        return self._waits
