"""Check that vcal imports and fits in a process that has imported PyMC3."""

import problems
import pymc3

import vcal

problem = problems.simulation(100)
fit = problem.model().fit(random_seed=1, progressbar=False)
for name in problem.parameters:
    draws = fit.draws[name]
    if not abs(draws.mean() - problem.truth[name]) < 4 * draws.std() < 0.2:
        raise SystemExit(f"{name} should be near {problem.truth[name]}:\n{fit.summary()}")
print(f"vcal {vcal.__version__} fits beside PyMC3 {pymc3.__version__}.")
