"""A fit's variational parameters and its diagnostics."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from . import _display as display
from ._arrow import Result
from ._checks import Array, Document
from ._display import Displayed, Layout
from ._results import Report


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
class Diagnostics(Displayed):
    """How a fit went. Whatever does not apply to it is None.

    Attributes:
        converged: Whether the fit passed all its checks of convergence.
        method: What produced the draws: ``"variational"``, ``"importance"`` or ``"nuts"``.
        truncation: The number of rows that each row is conditioned on.
        truncation_shift: How far more neighbours would move the posterior, in standard deviations.
        truncation_sd_ratio: The factor by which more neighbours would change its width.
        pareto_k: The tail index k̂ of the importance weights. Below 0.7 is reliable.
        ess: The effective sample size.
        r_hat: The largest R-hat, after NUTS.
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
    stages: list[dict[str, Any]]
    warnings: list[str]

    @classmethod
    def _from_document(cls, document: Document) -> Diagnostics:
        entries: Document = {field.name: document.get(field.name) for field in fields(cls)}
        entries["warnings"] = entries["warnings"] or []
        return cls(**entries)

    def _notes(self) -> list[str]:
        """Return a line that sums the fit up, and its warnings."""
        parts = ["Converged" if self.converged else "NOT converged", f"method {self.method}"]
        if self.truncation:
            parts.append(f"truncation {self.truncation}")
        for name in ("pareto_k", "r_hat"):
            if getattr(self, name) is not None:
                parts.append(f"{name} {getattr(self, name):.2f}")
        notes = [", ".join(parts) + "."]
        if self.truncation:
            notes.append(
                "The truncation was checked on the parameters. The processes' variables can be "
                "further off than their sds say."
            )
        return [*notes, *display.warning_notes(self.warnings)]

    def _layout(self) -> Layout:
        rows = [
            [name, display.number(value) if isinstance(value, float) else str(value)]
            for name, value in vars(self).items()
            if name != "warnings" and value is not None and value != []
        ]
        return Layout("Diagnostics", (), rows, 2, display.warning_notes(self.warnings))
