"""What a discrepancy does to a parameter: gravity, from timed drops of a ball through air.

Run it as `python examples/falling_ball.py [figure.png]`. docs/identifiability.md discusses it.
"""

import sys

import numpy as np

import vcal

GRAVITY, DRAG, NOISE = 9.81, 0.02, 0.02  # m/s², 1/m, s
VACUUM = "sqrt(2*height/g)"
AIR = "acosh(exp(k*height)) / sqrt(g*k)"


def drops(count, highest=30.0):
    """Time a ball that obeys h'' = g - k h'², from heights of 1 m and more."""
    height = np.linspace(1, highest, count)
    time = np.arccosh(np.exp(DRAG * height)) / np.sqrt(GRAVITY * DRAG)
    return {"height": height, "time": time + np.random.default_rng(1).normal(0, NOISE, count)}


def calibrate(table, simulator, parameters=None, **options):
    model = vcal.Model(
        table,
        inputs=["height"],
        parameters={"g": vcal.Uniform(6, 14), **(parameters or {})},
        output="time",
        simulator=simulator,
        family="gaussian",
        **options,
    )
    return model.fit(random_seed=1)


def fits():
    drag = {"k": vcal.Uniform(0.001, 0.1)}
    return {
        "No discrepancy": calibrate(drops(30), VACUUM, discrepancy=None),
        "No discrepancy, 120 drops": calibrate(drops(120), VACUUM, discrepancy=None),
        "Discrepancy": calibrate(drops(30), VACUUM),
        "Discrepancy, 120 drops": calibrate(drops(120), VACUUM),
        "No discrepancy, drops to 4 m": calibrate(drops(30, 4), VACUUM, discrepancy=None),
        "Drag in the simulator": calibrate(drops(30), AIR, drag, discrepancy=None),
    }


def draw(results, path):
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for row, fit in enumerate(results.values()):
        g = fit.summary()["g"]
        left.plot([g.q5, g.q95], [row, row], color="#0072b2")
        left.plot(g.mean, row, "o", color="#0072b2", markersize=4)
    left.axvline(GRAVITY, color="black", linestyle="--", linewidth=1)
    left.set_yticks(range(len(results)), list(results))
    left.invert_yaxis()
    left.set(xlabel="g (m/s²)", title="90% intervals, and the truth")

    table = drops(30)
    height, vacuum = table["height"], np.sqrt(2 * table["height"] / GRAVITY)
    for name, color in (("No discrepancy", "#d55e00"), ("Discrepancy", "#0072b2")):
        lower, upper = results[name].predict(kind="reality", random_seed=1).interval(0.9)
        right.fill_between(height, lower - vacuum, upper - vacuum, fc=color, alpha=0.5, label=name)
    right.plot(height, table["time"] - vacuum, ".", color="black", label="Observed")
    right.set(xlabel="Height (m)", ylabel="Delay from the air (s)", title="90% bands of reality")
    right.legend(frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    results = fits()
    for name, fit in results.items():
        g = fit.summary()["g"]
        print(f"{name:30} g = {g.mean:.2f} ± {g.sd:.2f}, 90% in {g.q5:.2f} to {g.q95:.2f}")
    if len(sys.argv) > 1:
        draw(results, sys.argv[1])
