"""A design as calls of the simulator, and their records as an ensemble."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import checks as check
from .._base.checks import Column, Document
from .._base.errors import InputError
from .._tables import codings
from .._tables.snapshot import Snapshot, TableLike, snapshot
from .design import Design
from .ensemble import Ensemble, FailedRun


class Plan:
    """A design's columns, and its rows grouped into calls of the simulator."""

    def __init__(self, design: TableLike, inputs: object, output: object) -> None:
        if inputs is None and not isinstance(design, Design):
            raise InputError(
                "this design does not say which columns are inputs; pass inputs=[...], which may "
                "be empty. The other columns are the parameters."
            )
        self.inputs = check.names("inputs", design.inputs if inputs is None else inputs)
        table = snapshot("design", design, levels=self.inputs, exact=True)
        self.columns, self._passed = _columns(table, self.inputs)
        self.parameters = [name for name in self.columns if name not in self.inputs]
        self.outputs = check.names("output", output)
        for name in self.inputs:
            check.choice("each of inputs", name, list(self.columns))
        if not self.outputs or len({*self.outputs} - {*self.columns}) < len(self.outputs):
            raise check.wrong("output", "distinct names that are not in the design", output)
        self.rows = table.rows
        along = design.at if isinstance(design, Design) else ()
        whole_curves = any(name in self.inputs for name in along)
        # The inputs that, beside the parameters, tell one curve from another.
        self._apart = [name for name in self.inputs if whole_curves and name not in along]
        self.calls = self._group()

    def _group(self) -> list[list[int]]:
        """Rows that differ only in their inputs share a call, unless they are different curves."""
        keys = [*self.parameters, *self._apart]
        if not (self.inputs and keys):
            return [[row] for row in range(self.rows)]
        calls: dict[tuple[object, ...], list[int]] = {}
        for row, key in enumerate(zip(*(self.columns[name].tolist() for name in keys))):
            calls.setdefault(key, []).append(row)
        return list(calls.values())

    def fingerprint(self) -> str:
        """Return a hash of the design and the outputs, whatever the order of the columns."""
        names = [sorted(self.inputs), sorted(self.parameters), self.outputs]
        if self._apart:
            names.append(sorted(self._apart))
        digest = hashlib.sha256(json.dumps(names).encode())
        for name in sorted(self.columns):
            digest.update(codings.to_bytes(self._passed[name]))
        return digest.hexdigest()

    def point(self, run: int) -> dict[str, float]:
        return {name: float(self.columns[name][self.calls[run][0]]) for name in self.parameters}

    def arguments(self, run: int) -> tuple[Any, ...]:
        rows = self.calls[run]
        inputs = {name: self._passed[name][rows] for name in self.inputs}
        return inputs, self.point(run), len(rows)

    def assemble(self, records: Mapping[int, Document]) -> Ensemble:
        values = np.full((self.rows, len(self.outputs)), np.nan)
        failed = []
        for run, rows in enumerate(self.calls):
            record = records[run]
            for row, result in zip(rows, record.get("values", ())):
                values[row] = np.array(result, dtype=np.float64)  # None is NaN
            if "reason" in record:
                lost = [row for row in rows if np.isnan(values[row]).any()]
                details = record["reason"], record.get("traceback", "")
                outputs = dict(zip(self.outputs, values[lost].T))
                failed.append(FailedRun(lost, self.point(run), *details, outputs))
        kept = ~np.isnan(values).any(axis=1)
        columns = {**self.columns, **dict(zip(self.outputs, values.T))}
        return Ensemble({name: column[kept] for name, column in columns.items()}, failed)


def _columns(table: Snapshot, inputs: list[str]) -> tuple[dict[str, Column], dict[str, Column]]:
    """Return the columns as a table shows them, and as a function gets them."""
    from pyarrow import types

    names = [name for name, _ in table.columns]
    arrow = table.select(names)
    if not table.rows or len(set(names)) < len(names):
        raise InputError("design needs at least one row, and a different name for each column")
    columns, passed = {}, {}
    coded = (types.is_temporal, types.is_string, types.is_large_string)
    for name in names:
        given = arrow[name].combine_chunks()
        if name in inputs and any(test(given.type) for test in coded):
            for row in np.flatnonzero(codings.passed(given.is_null()))[:1]:
                raise InputError(
                    f'design: column "{name}", row {row} (counting from 0) is missing; '
                    "drop the row or supply a value"
                )
            columns[name], passed[name] = codings.shown(given), codings.passed(given)
            continue
        cells = [np.nan if cell is None else cell for cell in arrow[name].to_pylist()]
        columns[name] = check.floats(f'design: column "{name}"', cells)
        for row in np.flatnonzero(~np.isfinite(columns[name]))[:1]:
            raise InputError(
                f'design: column "{name}", row {row} (counting from 0) is {columns[name][row]}; '
                "drop the row or supply a finite value"
            )
    return columns, columns | passed
