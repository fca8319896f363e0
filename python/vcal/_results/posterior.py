"""A fit's variational parameters, its diagnostics and its evidence."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from .._base import display
from .._base.checks import Array, Document
from .._base.display import Displayed, Layout
from .._native.arrow import Result
from .._tables.report import Report

_MOST_STAGES = 20  # that are displayed


class Variational(Report):
    """The variational parameters λ; a `Report` with a row for each scalar variable.

    Attributes:
        family: ``"full_rank"`` or ``"mean_field"``.
        names: The scalar variables, in the order of every array here.
        mean: The means, in the data's units.
        sd: The standard deviations, in the data's units.
        location: The mean in the unconstrained coordinates u; None unless the family is Gaussian.
        cholesky: The lower Cholesky factor of u's covariance; None unless the family is Gaussian.
        transform: How each variable comes from its u. ``"affine"`` is offset + scale·u, ``"log"``
            is offset + scale·exp(u), and ``"logit"`` is offset + scale / (1 + exp(-u)).
        offset: Each transform's offset.
        scale: Each transform's scale.
    """

    def __init__(self, result: Result, variables: Iterable[str]) -> None:
        columns = result.copies()
        self._variables = list(variables)
        self.family: str = result.info["family"]
        self.names: list[str] = columns["name"].tolist()
        self.mean: Array = columns["mean"]
        self.sd: Array = columns["sd"]
        self.transform: list[str] = columns["transform"].tolist()
        self.offset: Array = columns["offset"]
        self.scale: Array = columns["scale"]
        self.location: Array | None = columns.get("location")
        self.cholesky: Array | None = columns.get("cholesky")
        super().__init__(
            {"name": columns["name"]},
            {"mean": self.mean, "sd": self.sd},
            digits_from={"mean": "sd", "sd": "sd"},
            notes=[f"Variational family: {self.family}"],
        )


@dataclass(frozen=True, repr=False)
class Evidence:
    """The result of `Fit.log_evidence`.

    Attributes:
        value: log p(observations | runs), in the data's units.
        error: The Monte Carlo standard error of the value.
    """

    value: float
    error: float

    def __repr__(self) -> str:
        value, error = (display.number(x, self.error) for x in (self.value, self.error))
        return f"Evidence(value={value}, error={error})"


@dataclass(frozen=True)
class Stage(Mapping[str, Any]):
    """One step of a fit. It reads as a dict too: ``stage["name"]`` is ``stage.name``.

    A later stage replaces an earlier one with the same ``checks`` and ``emulator``, so a converged
    fit can have stages that failed.

    Attributes:
        name: What ran, such as ``"search"``, ``"importance"``, ``"smc"`` or ``"nuts"``.
        status: ``"passed"``, ``"failed"`` or ``"unchecked"``.
        checks: The question that it answers. ``"search"``: were the modes found? ``"bridge"``: do
            the draws follow the posterior? ``"truncation"``: is it high enough? ``"optimum"``: has
            a variational method come to rest? ``"coupling"``: do the emulators' draws go with the
            rest? ``"correction"``: do weights lead to a family's true likelihood? ``"emulation"``:
            does a function agree with its emulator? ``"errors"``: is another model of them called
            for? ``"time"``: did the fit end within ``max_time`` and ``max_calls``? A
            ``"proposal"`` only served a later stage.
        emulator: The output whose emulator alone it concerns, or None.
        evaluations: Its evaluations of the likelihood.
        simulator_calls: Its calls of a live simulator.
        figures: What it measured, as a dict by name. None stands for a figure that is unknown.
        reason: Why it has not passed, and what to do; None if it has passed.
    """

    name: str
    status: str
    checks: str
    emulator: str | None
    evaluations: int
    simulator_calls: int
    figures: dict[str, float | None] = field(hash=False)
    reason: str | None

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def _line(self) -> str:
        name = self.name if self.emulator is None else f"{self.name} (emulator of {self.emulator})"
        work = {"evaluations": self.evaluations, "simulator calls": self.simulator_calls}
        counts = [display.counted(count, what) for what, count in work.items() if count]
        return ", ".join([f"{name}: {self.status}", *counts])


def _entries(cls: type[Stage | Diagnostics], document: Document) -> Document:
    """Return a value for each field, with None for those that the document leaves out."""
    return {entry.name: document.get(entry.name) for entry in fields(cls)}


@dataclass(frozen=True, repr=False)
class Diagnostics(Displayed):
    """How a fit went. Whatever does not apply to it is None.

    Attributes:
        converged: Whether the search found the modes, the draws follow the posterior, and the
            truncation is high enough for the parameters. What was not checked has not passed.
        method: What produced the draws: ``"variational"``, ``"importance"``, ``"smc"`` or
            ``"nuts"``.
        truncation: The number of rows that each row is conditioned on.
        truncation_shift: How far more neighbours would move a parameter, in standard deviations.
            The `Summary` has this for each variable.
        truncation_sd_ratio: The factor by which more neighbours would change its width.
        pareto_k: The worst tail index k̂ of the importance weights. Below 0.7 is reliable.
        ess: The least effective sample size of any variable.
        r_hat: The largest R-hat of any variable, if chains were run.
        divergences: Divergent transitions, after NUTS.
        jitter: How often a block needed jitter to be factored.
        modular: Whether the emulator learned from the runs alone.
        random_seed: The seed, which repeats the fit even if none was given.
        emulator_kernel: The emulator's kernel; with a list of outputs, one for each output or
            component.
        components: The number of principal components of the outputs.
        evaluations: Evaluations of the likelihood.
        simulator_calls: Calls of a live simulator.
        simulator_rejections: Points at which the simulator gave NaN.
        truncation_path: Each ``truncation`` that `BlackBox` tried, with the ``change`` in λ.
        warnings: Reasons for doubt, each with a remedy. A healthy fit has none.
        stages: What ran, in order: a list of `Stage`. It is empty for a fit saved by vcal 0.1.0.
        errors: The model of the observations' errors that was fitted, such as ``"gaussian"``,
            ``"t"`` or ``"gaussian, ar1=time"``.
        choices: What the fit chose for the model, where you had left it out, in sentences.
    """

    converged: bool
    method: str
    truncation: int | None
    truncation_shift: float | None
    truncation_sd_ratio: float | None
    pareto_k: float | None
    ess: float | None
    r_hat: float | None
    divergences: int | None
    jitter: int | None
    modular: bool
    random_seed: int
    emulator_kernel: str | list[str] | None
    components: int | None
    evaluations: int
    simulator_calls: int | None
    simulator_rejections: int | None
    truncation_path: list[dict[str, Any]] | None
    warnings: list[str]
    stages: list[Stage] = field(default_factory=list)
    errors: str | None = None
    choices: list[str] = field(default_factory=list)

    @classmethod
    def _from_document(cls, document: Document) -> Diagnostics:
        entries = _entries(cls, document)
        entries["warnings"] = entries["warnings"] or []
        entries["stages"] = [Stage(**_entries(Stage, stage)) for stage in entries["stages"]]
        return cls(**entries)

    def _notes(self) -> list[str]:
        """Return a line that sums the fit up, and its warnings."""
        parts = ["Converged" if self.converged else "NOT converged", f"method {self.method}"]
        if self.truncation:
            parts.append(f"truncation {self.truncation}")
        for name in ("pareto_k", "r_hat"):
            if getattr(self, name) is not None:
                parts.append(f"{name} {getattr(self, name):.2f}")
        if self.errors:
            parts.append(f"errors {self.errors}")
        notes = [", ".join(parts) + ".", *self.choices]
        # A fit without stages was saved before the summary had a shift for each variable.
        if self.truncation and not self.stages:
            notes.append(
                "The truncation was checked on the parameters. The processes' variables can be "
                "further off than their sds say."
            )
        return [*notes, *display.warning_notes(self.warnings)]

    def _layout(self) -> Layout:
        rows = [
            [name, display.number(value) if isinstance(value, float) else str(value)]
            for name, value in vars(self).items()
            if name not in ("warnings", "stages", "choices") and value is not None and value != []
        ]
        for i in display.shown_rows(len(self.stages), _MOST_STAGES):
            line = "..." if i is None else self.stages[i]._line()
            rows.append(["stages" if i == 0 else "", line])
        notes = self.choices + display.warning_notes(self.warnings)
        return Layout("Diagnostics", (), rows, 2, notes)
