"""Fits with a record of their cost and their warnings."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import vcal


class Stopwatch:
    """Seconds of processor time, with that of finished child processes."""

    def __init__(self) -> None:
        self._start = sum(os.times()[:4])

    def read(self) -> dict[str, float]:
        return {"cpu": sum(os.times()[:4]) - self._start}


def timed_fit(model: vcal.Model, **options) -> tuple[vcal.Fit, dict]:
    """Return a fit, and a record of its time, its warnings and each scalar's mean and sd."""
    watch = Stopwatch()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vcal.FitWarning)
        fit = model.fit(**options)
    record, summary = watch.read(), fit.summary()
    return fit, {
        **record,
        "converged": fit.diagnostics.converged,
        "method": fit.diagnostics.method,
        "truncation": fit.diagnostics.truncation,
        "warnings": fit.diagnostics.warnings,
        "posterior": {name: (summary[name].mean, summary[name].sd) for name in summary},
    }


def processes(count: int) -> ProcessPoolExecutor:
    """Return a pool of fresh interpreters, whose NumPy stays on one thread each."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(count, mp_context=get_context("spawn"))


def warnings_of(fits: dict[str, list[str]]) -> str:
    """Return the warnings of each named fit as Markdown, or say that there were none."""
    items = [f"- *{name}.* {text}" for name, texts in fits.items() for text in texts]
    return "The fits warned:\n\n" + "\n".join(items) if items else "No fit gave a warning."
