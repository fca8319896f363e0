"""Reading a saved fit."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._base import checks as check
from .._base.errors import InputError, warn
from .._native.objects import SavedFit, SavedModel
from .._native.simulator import live_simulator
from .._tables.outputs import SimulatorFunction
from .._tables.snapshot import Originals
from .fit import Fit
from .model import Emulator, Model

_SAME = 1e-6  # of an output's size; solvers differ by rounding from one machine to another


def saved_model(native: SavedFit, originals: Originals) -> Model:
    """Return the model that a saved fit holds."""
    model = Model.__new__(Model)
    model._attach(SavedModel(native), originals)
    if not model._description.document["observations"]:
        model.__class__ = Emulator
    return model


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
        simulator: The model's function, if it had one, since functions are not stored.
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
        model = saved_model(native, Originals())
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    fit = Fit(native, model)
    warn([*fit.diagnostics.warnings, *_other_simulator(native, model)])
    return fit


def _other_simulator(native: SavedFit, model: Model) -> list[str]:
    """Return a warning if the function does not give what the fitted one gave at one draw."""
    saved = native.handle().document("fit_diagnostics").get("simulator_check")
    table = model.observations
    if native.simulator is None or saved is None or table is None:
        return []
    # The call is as in a fit: at the distinct observed inputs, sorted.
    keys = np.column_stack([np.zeros(table.rows), *(table[name] for name in model.inputs)])
    sites, site_of = np.unique(keys, axis=0, return_inverse=True)
    inputs = dict(zip(model.inputs, sites.T[1:]))
    parameters = dict(zip(model.parameters, map(float, saved["parameters"])))
    values = native.simulator.evaluate("the simulator", inputs, parameters, len(sites))
    now, then = values[site_of.reshape(-1)[saved["rows"]]], np.array(saved["outputs"])
    differs = ~(np.abs(now - then) <= _SAME * np.abs(then).max(axis=0))
    return [
        f'The simulator is not the one that was fitted: for "{model.outputs[output]}" it gives '
        f"{now[row, output]:.7g} where that gave {then[row, output]:.7g}. Pass the same function, "
        "or fit again."
        for row, output in np.argwhere(differs)[:1]
    ]
