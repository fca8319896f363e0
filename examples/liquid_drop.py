"""Calibrate the liquid drop model of the nucleus on measured binding energies: `make run`.

The formula stands in for an expensive simulator: vcal sees only a table of its runs.
"""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from nuclei import PARAMETERS, LeastSquares, binding_energies, liquid_drop, split

import vcal

FIGURE = Path(__file__).parent.parent / "build" / "liquid_drop.png"

# In MeV. The runs must span the posterior, which can lie far from the least squares estimate.
RANGES = {"a_vol": (12, 18), "a_surf": (8, 24), "a_sym": (12, 28), "a_C": (0.5, 0.9)}

# 1. The observations, with a tenth held out. The lightest nuclei are too small to be drops.
observations, held_out = split(binding_energies().query("Z >= 8 and N >= 8"), seed=1)

# 2. The runs: the simulator at the observed nuclei, over the parameters' ranges.
runs = vcal.design(
    10_000, parameters=RANGES, inputs=["Z", "N"], observations=observations, random_seed=1
)
runs["energy"] = liquid_drop(runs)

# 3. The fit. Priors, the emulator and the discrepancy are left to their defaults.
print(f"Calibrating on {len(observations):,} measured nuclei (AME2020) and {runs.rows:,} runs.")
start = time.monotonic()
model = vcal.Model(observations, runs, inputs=["Z", "N"], parameters=PARAMETERS, output="energy")
fit = model.fit(random_seed=1)
print(f"The fit took {time.monotonic() - start:.0f} s.\n\n{fit.summary()}\n")

# 4. Two answers for the parameters, beside the classical one.
classical, posterior, best = LeastSquares(observations), fit.summary(), fit.best_fit().summary()
print(f"{'MeV':<8}{'posterior':>18}{'best fit':>18}{'least squares':>18}")
for name, *estimate in zip(PARAMETERS, classical.estimate, classical.standard_error):
    answers = [(row.mean, row.sd) for row in (posterior[name], best[name])] + [estimate]
    print(f"{name:<8}" + "".join(f"{mean:>10.3f} ± {sd:.3f}" for mean, sd in answers))
print("Least squares takes the formula's errors for noise, so it is wider than the best fit.\n")

# 5. Predictions of the held-out nuclei, beside those of least squares.
prediction = fit.predict(held_out, random_seed=1)
methods = {
    "least squares": classical.predict(held_out),
    "vcal": (prediction.mean, *prediction.interval(0.9)),
}

energy = held_out["energy"]
figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
print(f"{len(held_out)} held-out nuclei   RMSE (MeV)   inside 90% intervals")
for name, (mean, lower, upper) in methods.items():
    rmse = np.sqrt(np.mean((energy - mean) ** 2))
    print(f"{name:<19} {rmse:12.2f} {energy.between(lower, upper).mean():22.0%}")
    axes.plot(held_out["Z"] + held_out["N"], energy - mean, ".", label=f"{name}: {rmse:.2f} MeV")

axes.axhline(0, color="grey", linewidth=0.5)
axes.set(xlabel="Mass number A", ylabel="Measured − predicted binding energy (MeV)")
axes.legend(title="Held-out RMSE")
FIGURE.parent.mkdir(exist_ok=True)
figure.savefig(FIGURE, dpi=130)
print(f"\nThe residuals are plotted in {FIGURE}")
