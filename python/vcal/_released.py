"""Opens the pickles of vcal 0.1.0, which name its modules and hold the state of its classes."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

from ._calibration.fit import Fit
from ._calibration.model import Emulator, Model
from ._ensembles import design, ensemble
from ._native import arrow, description, handles, objects, simulator
from ._results import posterior, prediction, reports
from ._spec import arguments, gp, kernels, methods, priors, vines
from ._tables import report, snapshot, table
from ._tables.snapshot import Originals


class _Upgrade:
    """Stands in for a class while its old state is read, and then becomes that class."""

    current: type

    def __setstate__(self, state: dict[str, Any]) -> None:
        upgrade, self.__class__ = _UPGRADES[self.current], self.current
        upgrade(self, state)


def _model(model: Model, state: dict[str, Any]) -> None:
    model._attach(state["_native"], Originals(*state["_originals"]))


def _fit(fit: Fit, state: dict[str, Any]) -> None:
    """The saved form holds the model as it was fitted, whatever the defaults are today."""
    model = Model._as_fitted(state["_native"], state["model"]._originals)
    Fit.__init__(fit, state["_native"], model)


def _specified(model: objects.SpecifiedModel, state: dict[str, Any]) -> None:
    vars(model).update(state)
    model.drop_unused()


def _with(**added: Any) -> Any:
    """Return the upgrade of a class that has gained attributes, each made by a function."""
    return lambda self, state: self.__dict__.update(state, **{k: v() for k, v in added.items()})


_UPGRADES: dict[type, Any] = {
    Model: _model,
    Emulator: _model,
    Fit: _fit,
    posterior.Diagnostics: _with(stages=list, choices=list, errors=lambda: None),
    ensemble.FailedRun: _with(outputs=dict),
    prediction.Prediction: _with(_rows=lambda: None),
    objects.SpecifiedModel: _specified,
}

# Each module of 0.1.0 that defined a class, and where its classes are now.
_MODULES: dict[str, list[ModuleType]] = {
    "_arrow": [arrow],
    "_description": [description],
    "_design": [design],
    "_ensemble": [ensemble],
    "_fit": [sys.modules[Fit.__module__]],
    "_gp": [gp, kernels],
    "_library": [handles],
    "_methods": [methods],
    "_model": [sys.modules[Model.__module__]],
    "_native": [objects],
    "_posterior": [posterior],
    "_prediction": [prediction],
    "_priors": [priors],
    "_results": [table, report, reports],
    "_simulator": [simulator],
    "_specification": [arguments],
    "_tables": [snapshot],
    "_vines": [vines],
}


def register() -> None:
    """Let pickle find each class under its old module's name."""
    for old, homes in _MODULES.items():
        module = sys.modules.setdefault(f"vcal.{old}", ModuleType(f"vcal.{old}"))
        for home in homes:
            for name, cls in vars(home).items():
                if isinstance(cls, type) and cls.__module__ == home.__name__:
                    found = type(name, (_Upgrade,), {"current": cls}) if cls in _UPGRADES else cls
                    setattr(module, name, found)
