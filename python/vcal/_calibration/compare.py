"""Ranking fits of the same observations."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping

from .._base import checks as check
from .._base.errors import InputError, warn
from .._native import arrow
from .._native.calls import run
from .._native.library import library
from .._results.checks import Comparison
from .fit import Fit


def compare(
    fits: Mapping[str, Fit],
    *,
    random_seed: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Comparison:
    """Rank fits of the same observations by `Fit.loo`, with `Fit.log_evidence` beside it.

    The models may differ in anything else: their simulators, their errors or their transforms.

    Args:
        fits: Two or more, by name.
        random_seed: The same seed gives the same table. None takes each fit's own.
        cores: The most cores to use. None uses all.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.
    """
    if not isinstance(fits, Mapping) or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise check.wrong("fits", "a dict of fits by name", fits)
    if len(fits) < 2:
        raise InputError("compare: give two fits or more")
    names = [check.name("each key of fits", name).encode() for name in fits]
    options = check.encode(check.seed_and_cores(random_seed, cores))
    shown = check.flag("progressbar", progressbar)
    scores = [
        f._native.new("table", "fit_score", options, progressbar=shown) for f in fits.values()
    ]
    labels = (ctypes.c_char_p * len(names))(*names)
    handles = (ctypes.c_void_p * len(names))(*(score._as_parameter_ for score in scores))
    ranked = run(lambda _: library().new("table", "compare", labels, handles, len(names)))
    comparison = Comparison(arrow.read(ranked))
    warn(comparison.warnings)
    return comparison
