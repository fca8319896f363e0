"""A command that knows a model's names, and so is a function like any other simulator."""

from __future__ import annotations

import contextlib
import dataclasses
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, Column
from .._base.display import listing
from .._base.errors import warn
from .._system import system
from . import matching, program, readout
from .failures import RunFailed
from .fields import Text
from .program import STDOUT, Fault
from .readout import Columns, Read


class Recipe(NamedTuple):
    """A command's checked arguments. Among args, only text has fields."""

    args: Sequence[str | Path]
    files: Mapping[str, str]
    read: Read
    timeout: float | None
    left_behind: Sequence[str]


class _Stop(threading.Event):
    """It reaches threads only. A copy that goes to another process is never set."""

    def __reduce__(self) -> tuple[type[_Stop], tuple[()]]:
        return _Stop, ()


@dataclasses.dataclass(frozen=True)
class Bound:
    """told lists the inputs that are fields. No outputs stands for all that the program writes."""

    recipe: Recipe
    args: Sequence[Text | Path]
    files: Mapping[str, Text]
    told: Sequence[str]
    unused: Sequence[str]
    outputs: Sequence[str]
    stop: _Stop = dataclasses.field(default_factory=_Stop)

    @classmethod
    def of(
        cls,
        recipe: Recipe,
        inputs: Sequence[str],
        parameters: Sequence[str],
        outputs: Sequence[str],
    ) -> Bound:
        names = [*inputs, *parameters]
        args = [
            Text(f'Command: the argument "{arg}"', arg, names) if isinstance(arg, str) else arg
            for arg in recipe.args
        ]
        files = {k: Text(f'Command: template "{k}"', t, names) for k, t in recipe.files.items()}
        texts = [text for text in (*args, *files.values()) if isinstance(text, Text)]
        used = {name for text in texts for name in text.names}
        told = [name for name in inputs if name in used]
        unused = [name for name in parameters if name not in used]
        return cls(recipe, args, files, told, unused, outputs)

    @property
    def name(self) -> str:
        return Path(self.recipe.args[0]).name

    def check(self, inputs: Mapping[str, Column], parameters: Sequence[str]) -> None:
        """Before anything runs, refuse a format that does not fit, and warn of an idle name."""
        first = {name: inputs[name][0] for name in self.told}
        self._filled(first | dict.fromkeys(parameters, 1.0))
        if self.unused:
            fields = listing([f"{{{name}}}" for name in self.unused])
            warn([f"The command has no field {fields}, so {self.name} never sees that parameter."])

    @contextlib.contextmanager
    def serving(self, executor: Any, cores: int | None) -> Iterator[tuple[Bound, Any]]:
        """Give a copy whose runs end with the block, and an executor: by default, threads."""
        copy = dataclasses.replace(self, stop=_Stop())
        with contextlib.ExitStack() as stack:
            if executor is None:
                threads = ThreadPoolExecutor(cores or system.cores(), "vcal-run")
                executor = stack.enter_context(threads)
            stack.callback(copy.stop.set)
            yield copy, executor

    def __call__(
        self, inputs: Mapping[str, Column], parameters: Mapping[str, float]
    ) -> dict[str, Array]:
        count = len(next(iter(inputs.values()), [None]))
        values: dict[str, Array] = {}
        for rows in self.settings(inputs, range(count)):
            some = {name: column[rows] for name, column in inputs.items()}
            found = self._run(some, parameters)
            for name, column in found.items():
                values.setdefault(name, np.full(count, np.nan))[rows] = column
        return values

    def settings(self, inputs: Mapping[str, Column], rows: Sequence[int]) -> list[list[int]]:
        """Group rows by the run that serves them."""
        groups: dict[tuple[Any, ...], list[int]] = {}
        for row in rows:
            groups.setdefault(tuple(inputs[name][row] for name in self.told), []).append(row)
        return list(groups.values())

    def _filled(self, values: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
        args = [arg.filled(values) if isinstance(arg, Text) else str(arg) for arg in self.args]
        return args, {name: text.filled(values) for name, text in self.files.items()}

    def _run(self, inputs: Columns, parameters: Mapping[str, float]) -> dict[str, Array]:
        if self.stop.is_set():
            raise CancelledError("the run was no longer wanted")
        given = {name: inputs[name] for name in self.told}
        wanted = {name: column for name, column in inputs.items() if name not in given}
        args, files = self._filled({**parameters, **{name: c[0] for name, c in given.items()}})
        read = self.recipe.read
        with program.new_folder(files) as folder:
            run = program.Run(args, folder, saves=callable(read) or read == STDOUT)
            try:
                run.make(self.recipe.timeout, self.stop)
                table = readout.table_in(folder, read, inputs, self.outputs)
                outputs = self.outputs or [name for name in table if name not in inputs]
                return readout.outputs_at(table, wanted, given, outputs)
            except Fault as fault:
                raise self._failure(fault, given, *run.last_words()) from fault.__cause__

    def _failure(self, fault: Fault, given: Columns, stream: str, words: str) -> RunFailed:
        at = f", given {matching.setting(given, 0)}," if given else ""
        reason = f"{self.name}{at} {fault}"
        for name in self.recipe.left_behind[:1]:
            reason += f' (each run has its own folder; for the {name} outside it, write "./{name}")'
        if not words:
            return RunFailed(reason)
        last = " | ".join(line.strip() for line in words.splitlines()[-3:] if line.strip())
        reason += f'; its {stream} ends "{last[-300:]}"'
        return RunFailed(reason, f"The end of its {stream}:\n{words}")
