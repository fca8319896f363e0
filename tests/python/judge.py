"""What the accuracy tests have in common."""

import os
import time
import warnings

import numpy as np
import pytest

import vcal

STUDIES = bool(os.environ.get("VCAL_STUDIES"))
long = pytest.mark.skipif(not STUDIES, reason="takes minutes; run `make test-long`")


def fit(model, random_seed=1, **options):
    """Fit with the warnings left in the diagnostics, and print how it went."""
    wall, cpu = time.perf_counter(), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vcal.FitWarning)
        result = model.fit(random_seed=random_seed, progressbar=False, **options)
    d = result.diagnostics
    print(
        f"\n{time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} CPU s: {d.method},",
        f"truncation {d.truncation}, ESS {d.ess or 0:.0f}, {[w[:60] for w in d.warnings]}",
    )
    return result


def warned(result, words):
    return any(words in warning for warning in result.diagnostics.warnings)


def moments(result, name):
    return result.draws[name].mean(), result.draws[name].std()


def assert_matches(name, found, expected, shift, width):
    """Compare two (mean, sd) pairs, in units of the expected sd."""
    moved, ratio = (found[0] - expected[0]) / expected[1], found[1] / expected[1]
    print(f"  {name}: {moved:+.2f} sd, width x{ratio:.2f}")
    assert abs(moved) <= shift, f"{name}: the mean is {moved:+.2f} sd away"
    assert abs(ratio - 1) <= width, f"{name}: the sd is {ratio:.2f} times the expected"


def grid_moments(values, log_density):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))


def matern52(a, b, ls):
    r = np.sqrt(5 * (((a[:, None] - b[None]) / ls) ** 2).sum(-1))
    return (1 + r + r * r / 3) * np.exp(-r)
