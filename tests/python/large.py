"""Large jobs, each a function of its size, for a process whose memory is limited."""

import functools
import mmap
import tempfile
from pathlib import Path

import numpy as np
import tiny

import vcal

BRIEF = {"max_time": 4}  # Samplers take their memory at once, and would then run for minutes.


@functools.cache
def line_fit():
    return tiny.fit(tiny.line())


def table(rows):
    x = np.linspace(0, 1, rows)
    return {"x": x, "y": 2 * x + 1 + 0.1 * np.sin(1e6 * x)}


def emulator(rows):
    runs = table(rows)
    return vcal.Emulator({**runs, "a": runs["y"]}, inputs=["x"], parameters=["a"], output="y")


def covariance(cells):
    side = round(cells**0.5)
    return tiny.line(table(side), error_covariance=np.diag(np.full(side, 0.01)))


def validate(rows):
    return tiny.fit(tiny.line(table(rows)), max_time=1).validate(folds=2)


def save_and_load(draws):
    with tempfile.TemporaryDirectory() as folder:
        tiny.fit(tiny.line(), draws=draws, method=vcal.Pathwise(), **BRIEF).save(Path(folder, "f"))
        return vcal.load(Path(folder, "f"))


def fit_by(method, **options):
    return tiny.fit(tiny.line(), method=method, **BRIEF, **options)


# Each job, and a size that is large for it.
JOBS = {
    "model": (lambda n: tiny.line(table(n)), 8_000_000),
    "emulator": (emulator, 3_000_000),
    "covariance": (covariance, 5000**2),
    "fit": (lambda n: tiny.fit(tiny.line(table(n)), **BRIEF), 2_000_000),
    "discrepancy": (lambda n: tiny.fit(tiny.line(table(n), discrepancy=vcal.GP()), **BRIEF), 10**6),
    "black_box": (lambda n: fit_by(vcal.BlackBox(samples=n, steps=1)), 10**7),
    "pathwise": (lambda n: fit_by(vcal.Pathwise(samples=n)), 5_000_000),
    "smc": (lambda n: fit_by(vcal.SMC(particles=n)), 10**6),
    "nuts": (lambda n: fit_by(vcal.NUTS(), draws=n), 10**6),
    "predict": (lambda n: line_fit().predict(table(n // 2000), draws=2000), 8 * 10**7),
    "design": (
        lambda n: vcal.design(n, parameters={"a": (0, 1), "b": (0, 1)}, kind="lhs"),
        6 * 10**6,
    ),
    "sample_prior": (lambda n: tiny.line().sample_prior(draws=n), 10**7),
    "validate": (validate, 1_500_000),
    "sensitivity": (lambda n: line_fit().sensitivity(samples=n), 500_000),
    "save_and_load": (save_and_load, 10**6),
}


def limit_addresses(size):
    import resource  # Windows has none, and must still collect the tests.

    resource.setrlimit(resource.RLIMIT_AS, (size, size))


def leave_room(size):
    """Limit the addresses to this many bytes more than a process that has used vcal needs."""
    line_fit()
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    limit_addresses(pages * mmap.PAGESIZE + size)


def attempt(name, size=None):
    """Return "finished", or the message of the refusal."""
    job, large = JOBS[name]
    try:
        job(size or large)
    except vcal.InputError as error:
        return str(error)
    return "finished"
