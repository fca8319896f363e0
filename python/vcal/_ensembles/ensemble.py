"""The result of running a design."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from .._base.checks import Array, Column
from .._base.display import Layout
from .._tables.table import Table


@dataclass(frozen=True)
class FailedRun:
    """A call of the simulator that gave no usable output for some or all of its rows.

    Attributes:
        rows: Those rows of the design, counting from 0.
        parameters: The parameters of the call.
        reason: What went wrong, in a line.
        traceback: The traceback, if the simulator raised an exception. For a `Command`, the end of
            the program's error output.
        outputs: What it gave at those rows: an array for each output, with NaN where it gave none.
    """

    rows: list[int]
    parameters: dict[str, float]
    reason: str
    traceback: str = field(default="", repr=False)
    outputs: dict[str, Array] = field(default_factory=dict, repr=False, compare=False)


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
