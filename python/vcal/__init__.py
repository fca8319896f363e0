"""Bayesian calibration of computer models, at a cost linear in the data.

Build a `Model` from a table of observations and either a table of runs or a simulator, call
`Model.fit`, and ask the `Fit` for a summary, predictions and validation.
"""

from . import _released
from . import pymc as pymc  # not in __all__, where it would hide PyMC itself
from ._base.errors import FitWarning, InputError
from ._base.version import __version__ as __version__
from ._calibration.compare import compare
from ._calibration.fit import Fit
from ._calibration.history import HistoryMatch
from ._calibration.load import load
from ._calibration.model import Emulator, Model
from ._ensembles.command import Command
from ._ensembles.design import Design, design
from ._ensembles.ensemble import Ensemble, FailedRun
from ._ensembles.run import run_design
from ._native.description import Variable
from ._native.library import kernel_path
from ._results.checks import Checks, Comparison, LeaveOneOut
from ._results.decisions import BestFit
from ._results.posterior import Diagnostics, Evidence, Stage, Variational
from ._results.prediction import Prediction
from ._results.reports import Sensitivity, Summary, Validation
from ._spec.error_models import Family, Noise
from ._spec.gp import GP, Linear
from ._spec.kernels import ExpQuad, Kernel, Matern12, Matern32, Matern52, Periodic
from ._spec.methods import (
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
from ._spec.parameters import ByGroup, MvNormal
from ._spec.priors import (
    Beta,
    Exponential,
    Gamma,
    HalfCauchy,
    HalfNormal,
    InverseGamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    StudentT,
    TruncatedNormal,
    Uniform,
)
from ._spec.vines import CVine, DVine, Exact, Nearest, Vine
from ._tables.files import read_table
from ._tables.report import Report, Row
from ._tables.table import Table

_released.register()

__all__ = [
    "AdaDelta",
    "AdaGrad",
    "BestFit",
    "Beta",
    "BlackBox",
    "ByGroup",
    "CVine",
    "Checks",
    "Command",
    "Comparison",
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
    "Family",
    "Fit",
    "FitWarning",
    "GP",
    "Gamma",
    "HalfCauchy",
    "HalfNormal",
    "HistoryMatch",
    "InputError",
    "InverseGamma",
    "Kernel",
    "LeaveOneOut",
    "Linear",
    "LogNormal",
    "LogUniform",
    "Matern12",
    "Matern32",
    "Matern52",
    "Method",
    "Model",
    "MvNormal",
    "NUTS",
    "Nearest",
    "Noise",
    "Normal",
    "Optimizer",
    "Pathwise",
    "Periodic",
    "Prediction",
    "Prior",
    "RMSProp",
    "Report",
    "RobbinsMonro",
    "Row",
    "SMC",
    "Sensitivity",
    "Stage",
    "StudentT",
    "Summary",
    "Table",
    "TruncatedNormal",
    "Uniform",
    "Validation",
    "Variable",
    "Variational",
    "Vine",
    "compare",
    "design",
    "kernel_path",
    "load",
    "read_table",
    "run_design",
]
