"""Reading a saved fit."""

from __future__ import annotations

from pathlib import Path

from .._base import checks as check
from .._base.errors import InputError, warn
from .._ensembles.live import live_simulator
from .._native.objects import SavedFit
from .._tables.outputs import SimulatorFunction
from .._tables.snapshot import Originals
from .fit import Fit
from .model import Model


def load(
    path: check.FilePath,
    simulator: SimulatorFunction | None = None,
    *,
    jacobian: SimulatorFunction | None = None,
    thread_safe: bool = False,
) -> Fit:
    """Read a fit that `Fit.save` wrote. It predicts identically, and repeats its warnings.

    Args:
        path: The file.
        simulator: The model's function or `Command`, if it had one, since neither is stored. It is
            called once, and there is a warning if it is not the one that was fitted.
        jacobian: As for `Model`.
        thread_safe: As for `Model`.

    Raises:
        InputError: If the file is cut short, altered, or from a newer version of vcal.
        OSError: If it cannot be read.
    """
    file = Path(check.path("path", path))
    live = live_simulator(simulator, jacobian, thread_safe)
    native = SavedFit(file.read_bytes(), live)
    try:
        model = Model._as_fitted(native, Originals())
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    native.check_simulator(file)
    fit = Fit(native, model)
    warn(fit.diagnostics.warnings)
    return fit
