"""Dense twins of predictions, for one input and the default discrepancy."""

import numpy as np


def matern52(a, b, eta, ls):
    r = np.sqrt(5) * np.abs(a[:, None] - b) / ls
    return eta**2 * (1 + r + r**2 / 3) * np.exp(-r)


def conditionals(fit, simulator, grid):
    """Yield the mean and the covariance of reality on a grid, at each posterior draw."""
    x, y = fit.model.observations["x"], fit.model.observations["y"]
    for i in range(fit.draws.rows):
        draw = {name: column[i] for name, column in fit.draws.items()}
        kernel = draw["discrepancy_eta"], draw["discrepancy_ls"][0]
        cross = matern52(grid, x, *kernel)
        gain = np.linalg.solve(
            matern52(x, x, *kernel) + draw["sigma"] ** 2 * np.eye(len(x)), cross.T
        ).T
        mean = simulator(grid, draw) + gain @ (y - simulator(x, draw))
        yield mean, matern52(grid, grid, *kernel) - gain @ cross.T


def reality(fit, simulator, grid, each=1):
    """Return draws on a grid, that many for each posterior draw."""
    rng, draws = np.random.default_rng(0), []
    for mean, covariance in conditionals(fit, simulator, grid):
        root = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(grid)))
        draws.append(mean + rng.normal(size=(each, len(grid))) @ root.T)
    return np.concatenate(draws)
