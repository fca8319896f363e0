"""Measurements of PyVBMC and surmise, which run in the peers' environment."""

from importlib.metadata import version

import cases
import numpy as np
import suite
from job import CORES, serve, timed, tuned_blas
from scipy import stats
from threadpoolctl import threadpool_limits


def _priors_and_likelihood(problem):
    """A suite problem's priors by name, and its log likelihood at a vector in their order."""
    if isinstance(problem, suite.module("direct").Linear):
        basis, y = problem.data(suite.SEED)
        priors = {f"p{i}": stats.norm() for i in range(problem.count)}
        simulate = basis.dot
    else:
        data = problem.data(suite.SEED)
        y = data["y"]
        priors = {name: stats.uniform(a, b - a) for name, (a, b, _) in problem.parameters.items()}

        def simulate(theta):
            return problem.evaluate(data["t"], dict(zip(priors, theta)))

    return priors, lambda theta: stats.norm.logpdf(y, simulate(theta), problem.noise).sum()


def vbmc(problem, known, draws, options):
    """PyVBMC on a suite problem, whose log likelihood must be the `known` one."""
    from pyvbmc import VBMC

    blas = tuned_blas()
    priors, likelihood = _priors_and_likelihood(suite.problem(problem))
    value = likelihood([known["at"][name] for name in priors])
    if not np.isclose(value, known["value"], rtol=1e-6):
        raise SystemExit(f"PyVBMC's log likelihood is {value}, not {known['value']}")

    def log_posterior(theta):
        theta = np.ravel(theta)
        return likelihood(theta) + sum(p.logpdf(x) for p, x in zip(priors.values(), theta))

    # The start, the bounds, and the priors' central 68%, which PyVBMC advises as plausible bounds.
    levels = (0.5, 0, 1, stats.norm.cdf(-1), stats.norm.cdf(1))
    box = [np.array([[prior.ppf(level) for prior in priors.values()]]) for level in levels]

    def run():
        posterior, report = VBMC(log_posterior, *box, options=options, seed=suite.SEED).optimize()
        return posterior.sample(draws)[0], report

    seconds, (points, report) = timed(run)
    return {
        "seconds": seconds,
        "simulator_calls": int(report["func_count"]),
        "converged": bool(report["success_flag"]),
        "draws": dict(zip(priors, points.T.tolist())),
        "blas": blas,
        "version": version("pyvbmc"),
    }


def _unit_cube(size, rng):
    """The uniform prior, in the form that surmise takes."""

    class Prior:
        @staticmethod
        def lpdf(theta):
            inside = ((theta >= 0) & (theta <= 1)).all(axis=-1)
            return np.where(inside, 0.0, -np.inf).reshape(-1, 1)

        @staticmethod
        def lpdf_grad(theta):
            return np.zeros(np.shape(theta))

        @staticmethod
        def rnd(count):
            return rng.random((count, size))

    return Prior


def _flyer_table(name):
    path = cases.SHARED / "flyer_plate" / f"{name}.csv"
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def _best_threads(measure):
    """The number of BLAS threads at which measure() gives the fewest seconds, and those seconds.

    A second thread can slow work on small matrices several times over.
    """
    seconds = {}
    for threads in (CORES, 1):
        with threadpool_limits(threads):
            seconds[threads] = measure()
    return min(seconds.items(), key=lambda item: item[1])


def surmise_flyer_plate(runs, chains, steps):
    """surmise on that many of the flyer plate's runs, or all, with the parameters scaled to [0, 1].

    PCGPwM is PCGP with gradients, which directbayeswoodbury hands to the sampler. PTLMC is the one
    supported sampler that uses them and tunes itself. Hot chains give no draws, so it has the
    fewest that it allows.
    """
    import surmise

    blas, rng = tuned_blas(), np.random.default_rng(suite.SEED)
    measured, table = _flyer_table("observations"), _flyer_table("runs")
    outputs = measured["output"].tolist()
    names = [name for name in table.dtype.names if name not in outputs]
    theta = np.column_stack([table[name] for name in names])
    lower, width = theta.min(axis=0), np.ptp(theta, axis=0)
    x = np.arange(len(outputs), dtype=float)[:, None]
    unit, f = (theta[:runs] - lower) / width, np.array([table[name][:runs] for name in outputs])
    emulator = None

    def emulate():
        nonlocal emulator
        surmise.set_RNG(np.random.default_rng(suite.SEED))
        seconds, emulator = timed(surmise.emulator, x=x, theta=unit, f=f, method="PCGPwM")
        return seconds

    def some_steps():
        for _ in range(20):
            emulator.predict(x, unit[: chains + 1], args={"return_grad": True})

    emulator_threads, emulator_seconds = _best_threads(emulate)
    sampler_threads, _ = _best_threads(lambda: timed(some_steps)[0])
    threadpool_limits(sampler_threads)
    surmise.set_RNG(rng)
    sampler_seconds, calibrator = timed(
        surmise.calibrator,
        emu=emulator,
        x=x,
        y=measured["velocity"],
        yvar=measured["error_sd"] ** 2,
        thetaprior=_unit_cube(len(names), rng),
        method="directbayeswoodbury",
        args={
            "sampler": "PTLMC",
            "theta0": None,
            "nSamples": chains * steps,
            "nChains": chains,
            "samplesPerChain": steps,
            "nTemperatures": 1,
            "maxTemperature": 2,
            "verbose": False,
        },
    )
    # `calibrator.theta.rnd` would resample the draws, and so hide their correlation.
    points = lower + width * calibrator.info["thetarnd"]
    return {
        "seconds": emulator_seconds + sampler_seconds,
        "threads": {"emulator": emulator_threads, "sampler": sampler_threads},
        "chains": chains,
        "draws": dict(zip(names, points.T.tolist())),
        "blas": blas,
        "version": version("surmise"),
    }


if __name__ == "__main__":
    serve(vbmc, surmise_flyer_plate)
