"""Calls that fail on an executor or in a program: what comes back, and when to give up."""

from __future__ import annotations

import collections
import contextlib
import pickle
import traceback
from collections.abc import Sequence
from dataclasses import dataclass

_MOST_IN_A_ROW = 100
TRIALS = 24  # failed runs of a program, with no success among them, after which no more are made


class RunFailed(RuntimeError):
    """A program's run gave no result: the reason in a line, and the end of what it printed."""

    def __init__(self, reason: str, printed: str = "") -> None:
        super().__init__(reason)
        self.printed = printed


def described(error: BaseException) -> tuple[str, str]:
    """Return a line and the details: a traceback, or for a program the end of what it printed."""
    if isinstance(error, RunFailed):
        return str(error), error.printed
    trace = "".join(traceback.format_exception(type(error), error, error.__traceback__))
    return f"{type(error).__name__}: {error}", trace


@dataclass(frozen=True)
class Failure:
    """An exception in a form that any executor can send, since exceptions may not pickle."""

    reason: str
    trace: str
    pickled: bytes
    of_program: bool

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        pickled = b""
        with contextlib.suppress(Exception):
            pickled = pickle.dumps(error)
        return cls(*described(error), pickled, isinstance(error, RunFailed))

    def exception(self) -> Exception:
        """Return the exception again if that is possible, and else one that quotes it."""
        with contextlib.suppress(Exception):
            error = pickle.loads(self.pickled)
            if isinstance(error, Exception):
                return error
        return RuntimeError(self.reason)


class Streak:
    """Counts a program's failed calls outside a fit, as for a prediction, as each finishes."""

    def __init__(self) -> None:
        self._count = self._in_a_row = 0
        self._first = ""

    def add(self, point: dict[str, float], failure: Failure | None) -> None:
        """Take a call, with None for a success, and raise if there is no hope for the rest."""
        self._in_a_row = 0 if failure is None else self._in_a_row + 1
        if failure is None:
            return
        self._count += 1
        self._first = self._first or f"at {point}, {failure.reason}"
        if self._in_a_row >= TRIALS:
            how = f"the simulator failed in {TRIALS} calls in a row"
            raise RunFailed(f"{how}. In the last, at {point}, {failure.reason}.", failure.trace)

    def warnings(self) -> list[str]:
        failed = f"{self._count:,} of the program's calls failed, and count as NaN"
        return [f"{failed}. In the first, {self._first}."] if self._count else []


class Failures:
    """Counts one fit's failed calls."""

    def __init__(self) -> None:
        self._count, self._succeeded = 0, False
        self._first: tuple[Failure, dict[str, float]] | None = None
        # By function, so that good values do not hide a Jacobian that always fails.
        self._in_a_row: collections.Counter[str] = collections.Counter()

    def add(
        self, what: str, points: Sequence[dict[str, float]], batch: Sequence[Failure | None]
    ) -> None:
        """Take a batch, with None for each success, and raise if there is no hope for the fit."""
        for point, failure in zip(points, batch):
            if failure is None:
                self._succeeded, self._in_a_row[what] = True, 0
            else:
                self._count += 1
                self._in_a_row[what] += 1
                self._first = self._first or (failure, point)
        last = batch[-1]
        if last is None:
            return
        if self._succeeded and self._in_a_row[what] < _MOST_IN_A_ROW:
            return
        how = f"{self._in_a_row[what]} calls in a row" if self._succeeded else "every call so far"
        if last.of_program:
            message = f"{what} failed in {how}. In the last, at {points[-1]}, {last.reason}."
            raise RunFailed(message, last.trace)
        cause = RuntimeError(f"{what} failed in {how}. The last, at {points[-1]}:\n{last.trace}")
        raise last.exception() from cause

    def warnings(self) -> list[str]:
        if self._first is None:
            return []
        failure, point = self._first
        if failure.of_program:
            return [
                f"{self._count:,} of the program's calls failed, and gave the fit nothing. In the "
                f"first, at {point}, {failure.reason}. Where calls keep failing, the fit takes the "
                "parameters as impossible. If they are possible, mend the cause and fit again; "
                "with a checkpoint, pass retry_failed=True."
            ]
        return [
            f"{self._count:,} of the calls on the executor failed, and the fit took their points "
            f"as impossible. The first, at {point}, gave {failure.reason}. If they are possible, "
            "mend the cause and fit again; with a checkpoint, finished calls are not repeated."
        ]
