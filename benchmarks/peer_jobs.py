"""Measurements of SciPy and GPBoost, which run in the peers' environment."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy
from job import CORES, fastest, serve, timed, tuned_blas
from problems import NUGGET
from scipy import linalg
from scipy.spatial.distance import cdist

STRIP = 64  # Rows of the kernel made at once, so that the temporaries stay in cache.


def dense_likelihood(tables, point, panel=None):
    """One dense log-likelihood of the simulation study's model."""
    blas = tuned_blas()
    data = dict(np.load(tables))
    kernel_seconds, (covariance, residual) = timed(_simulation_system, data, point)
    solve_seconds, value = timed(lambda: _log_density(_cholesky(covariance, panel), residual))
    return {
        "seconds": kernel_seconds + solve_seconds,
        "kernel_seconds": kernel_seconds,
        "value": value,
        "panel": panel,
        "blas": blas,
        "version": scipy.__version__,
    }


def _simulation_system(data, point):
    observed = len(data["observations.y"])

    def column(name):
        first = data.get(f"observations.{name}")
        first = np.full(observed, point[name]) if first is None else first
        return np.concatenate([first, data[f"runs.{name}"]])

    x = np.column_stack([column(name) for name in ("t1", "t2", "theta1", "theta2")])
    residual = column("y") - x[:, 2] * np.cos(x[:, 0]) - x[:, 3] * np.sin(x[:, 1])
    residual[:observed] -= point["discrepancy_mean"]

    def exp_quad(squares, process):
        squares *= -0.5 / point[f"{process}_ls"] ** 2
        np.exp(squares, out=squares)
        squares *= point[f"{process}_eta"] ** 2
        return squares

    def strip(start, stop):
        values = exp_quad(cdist(x[start:stop], x[start:], "sqeuclidean"), "emulator")
        if start < observed:
            squares = cdist(x[start : min(stop, observed)], x[start:observed], "sqeuclidean")
            values[: len(squares), : observed - start] += exp_quad(squares, "discrepancy")
        return values

    noise = np.where(np.arange(len(x)) < observed, point["sigma"], NUGGET)
    return _lower_triangle(strip, noise**2), residual


def _lower_triangle(strip, diagonal):
    """Fill only the half that LAPACK reads, in its own order, on every core."""
    n = len(diagonal)
    matrix = np.zeros((n, n))

    def fill(start):
        matrix[start : start + STRIP, start:] = strip(start, start + STRIP)

    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(fill, range(0, n, STRIP)))
    matrix[np.diag_indices(n)] += diagonal
    return matrix.T


def _cholesky(a, panel=None):
    """Factor in place. Panels avoid the one large call, in which some OpenBLAS builds crash."""
    if panel is None:
        return linalg.cho_factor(a, lower=True, overwrite_a=True, check_finite=False)[0]
    for start in range(0, len(a), panel):
        own, rest = slice(start, start + panel), slice(start + panel, None)
        done = a[own, :start]
        a[own, own] -= (done @ done.T).T
        a[own, own] = factor = linalg.cholesky(a[own, own], lower=True, check_finite=False)
        if start + panel < len(a):
            a[rest, own] -= (done @ a[rest, :start].T).T
            a[rest, own] = linalg.blas.dtrsm(1.0, factor, a[rest, own], side=1, lower=1, trans_a=1)
    return a


def _log_density(factor, residual):
    white = linalg.solve_triangular(factor, residual, lower=True, check_finite=False)
    return _white_density(factor, white)


def _white_density(factor, white):
    constant = len(white) * np.log(2 * np.pi) / 2
    return float(-white @ white / 2 - np.log(factor.diagonal()).sum() - constant)


def _plain_factor(x, point):
    def strip(start, stop):
        r = cdist(x[start:stop], x[start:]) * (np.sqrt(3) / point["discrepancy_ls"])
        return point["discrepancy_eta"] ** 2 * (1 + r) * np.exp(-r)

    return _cholesky(_lower_triangle(strip, np.full(len(x), point["sigma"] ** 2)))


def plain_process(small, large, rows, tiles, samples, point):
    """Write exact draws of a Matérn 3/2 process on the unit square, and return their densities.

    The large set, which is only timed, lays such squares side by side. It has the same number of
    rows per length scale, so an accuracy that is calibrated on the small set carries over.
    """
    rng = np.random.default_rng(1)
    x = rng.random((rows, 2))
    factor = _plain_factor(x, point)
    white = rng.standard_normal((max(samples, tiles), rows))
    y = linalg.blas.dtrmm(1.0, factor, white.T, lower=1).T
    np.savez(small, x=x, y=y[:samples])
    np.savez(large, x=np.vstack([x + [i, 0] for i in range(tiles)]), y=y[:tiles].reshape(1, -1))
    return {"values": [_white_density(factor, w) for w in white[:samples]]}


def vecchia(data, point, neighbours, repeats=0):
    """GPBoost's log-likelihood of each sample, or its time once the neighbours are found."""
    import gpboost

    x, samples = np.load(data)["x"], np.load(data)["y"]
    settings = {"cov_function": "matern", "cov_fct_shape": 1.5, "num_parallel_threads": CORES}
    model = gpboost.GPModel(
        gp_coords=x, gp_approx="vecchia", num_neighbors=neighbours, seed=1, **settings
    )
    at = np.array([point["sigma"] ** 2, point["discrepancy_eta"] ** 2, point["discrepancy_ls"]])

    def evaluate(scale, y=samples[0]):
        return -float(model.neg_log_likelihood(cov_pars=scale * at, y=y))

    if repeats:
        return {"seconds": fastest(evaluate, repeats), "version": gpboost.__version__}
    few, y = x[:200], samples[0, :200]
    theirs = -gpboost.GPModel(gp_coords=few, **settings).neg_log_likelihood(cov_pars=at, y=y)
    if not abs(theirs - _log_density(_plain_factor(few, point), y)) < 1e-6:
        raise SystemExit("GPBoost's dense likelihood differs from SciPy's: the models differ")
    return {"values": [evaluate(1.0, y) for y in samples]}


if __name__ == "__main__":
    serve(dense_likelihood, plain_process, vecchia)
