"""Bayesian calibration of computer models, at a cost linear in the data.

Build a `Model` from a table of observations and either a table of runs or a simulator, call
`Model.fit`, and ask the `Fit` for a summary, predictions and validation.
"""

from . import pymc as pymc  # not in __all__, where it would hide PyMC itself
from ._description import Variable
from ._design import Design, design
from ._ensemble import Ensemble, FailedRun, run_design
from ._errors import FitWarning, InputError
from ._fit import Fit
from ._gp import GP, ExpQuad, Kernel, Linear, Matern32, Matern52
from ._library import kernel_path
from ._load import load
from ._methods import (
    NUTS,
    SMC,
    AdaDelta,
    AdaGrad,
    BlackBox,
    Method,
    Optimizer,
    Pathwise,
    RMSProp,
    RobbinsMonro,
)
from ._model import Emulator, Model
from ._posterior import Diagnostics, Evidence, Stage, Variational
from ._prediction import Prediction
from ._priors import (
    Beta,
    Exponential,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Normal,
    Prior,
    TruncatedNormal,
    Uniform,
)
from ._results import Report, Row, Sensitivity, Summary, Table, Validation
from ._vines import CVine, DVine, Exact, Nearest, Vine

__version__ = "0.1.0"

__all__ = [
    "AdaDelta",
    "AdaGrad",
    "Beta",
    "BlackBox",
    "CVine",
    "DVine",
    "Design",
    "Diagnostics",
    "Emulator",
    "Ensemble",
    "Evidence",
    "Exact",
    "ExpQuad",
    "Exponential",
    "FailedRun",
    "Fit",
    "FitWarning",
    "GP",
    "Gamma",
    "HalfNormal",
    "InputError",
    "InverseGamma",
    "Kernel",
    "Linear",
    "LogNormal",
    "Matern32",
    "Matern52",
    "Method",
    "Model",
    "NUTS",
    "Nearest",
    "Normal",
    "Optimizer",
    "Pathwise",
    "Prediction",
    "Prior",
    "RMSProp",
    "Report",
    "RobbinsMonro",
    "Row",
    "SMC",
    "Sensitivity",
    "Stage",
    "Summary",
    "Table",
    "TruncatedNormal",
    "Uniform",
    "Validation",
    "Variable",
    "Variational",
    "Vine",
    "design",
    "kernel_path",
    "load",
    "run_design",
]
