"""Measurements of PyMC or PyMC3, whichever this environment has."""

import contextlib
import resource
import sys
import time

import arviz as az
import cases
import numpy as np
import pymc_models
from job import CORES, serve, timed, tuned_blas
from machine import peak_mb
from pymc_models import LEGACY, backend, pm
from threadpoolctl import threadpool_limits

CHAINS = CORES
FEWEST_DRAWS = 20  # In each chain, for an effective sample size to be defined.


class Enough(Exception):
    pass


class Watch:
    """A callback that records the chains, and stops them at enough effective draws or the cap."""

    def __init__(self, names, scalars, effective, cap):
        self.names, self.scalars, self.effective, self.cap = names, scalars, effective, cap
        self.began = [None] * CHAINS  # At each chain's first draw, which follows compilation.
        self.tuned = [None] * CHAINS
        self.draws = [[] for _ in range(CHAINS)]
        self.times = [[] for _ in range(CHAINS)]
        self.evaluations = {"tune": 0, "draw": 0}
        self.next_check = FEWEST_DRAWS

    def __call__(self, trace, draw):
        now = time.perf_counter()
        self.began[draw.chain] = self.began[draw.chain] or now
        # A Metropolis sweep needs at least one evaluation for each scalar.
        count = float(draw.stats[0].get("tree_size", self.scalars))
        self.evaluations["tune" if draw.tuning else "draw"] += count
        if draw.tuning:
            self.tuned[draw.chain] = now
            return
        point = trace.point(draw.draw_idx)
        self.draws[draw.chain].append(np.hstack([point[name] for name in self.names]))
        self.times[draw.chain].append(now)
        kept = min(map(len, self.draws))
        if kept >= FEWEST_DRAWS and now - max(self.tuned) > self.cap:
            raise Enough
        if kept >= self.next_check:
            self.next_check = 1.15 * kept
            if self.least_ess() >= self.effective:
                raise Enough

    def chains(self):
        kept = min(map(len, self.draws))
        return np.array([chain[:kept] for chain in self.draws])

    def least_ess(self):
        chains = self.chains()
        return float(np.min([az.ess(chains[:, :, i]) for i in range(self.scalars)]))

    def cost(self):
        """One chain's mean time and evaluations: its tuning, and the draws scaled to the target."""
        kept, ess = self.chains().shape[1], self.least_ess()
        scale = self.effective / ess
        tuning = np.mean(self.tuned) - np.mean(self.began)
        drawing = np.mean([t[kept - 1] for t in self.times]) - np.mean(self.tuned)
        per_draw = self.evaluations["draw"] / sum(map(len, self.draws))
        return {
            "seconds": tuning + scale * drawing,
            "evaluations": self.evaluations["tune"] / CHAINS + scale * kept * per_draw,
            "least_ess": ess,
            "draws": kept,
        }


def _about():
    """Versions, and the BLAS behind SciPy's LAPACK, which does the factoring and the solves."""
    about = {"version": pm.__version__, "blas": tuned_blas()}
    if LEGACY:
        if "openblas" not in backend.config.blas__ldflags:
            raise SystemExit("Theano does not link to OpenBLAS")
        how = "compiled to C" if backend.config.cxx else "**not compiled**"
        return {**about, "backend": f"Theano {backend.__version__}, {how}"}
    linker = type(backend.compile.mode.get_default_mode().linker).__name__
    return {**about, "backend": f"PyTensor {backend.__version__}, {linker}"}


def _start(model):
    return model.test_point if LEGACY else model.initial_point()


def _largest_process_mb():
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    return max(peak_mb(), unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)


def sample(model, tables, start, sampler, tune, effective, cap):
    """Run a chain on each core, from `start`."""
    about, began = _about(), time.perf_counter()
    built = getattr(pymc_models, model)(*cases.read(tables), start)
    watch = Watch(list(start), len(np.hstack(list(start.values()))), effective, cap)
    options = {"init": "adapt_diag"} if sampler == "NUTS" else {}
    if LEGACY:
        options["return_inferencedata"] = False
    # The chains have a core each, so further BLAS threads would only contend.
    with threadpool_limits(1), contextlib.suppress(Enough):
        if sampler == "Metropolis":
            # Either way each scalar has its own step size. PyMC can do that with one function.
            options["step"] = pm.Metropolis(model=built, blocked=not LEGACY)
        pm.sample(
            draws=100_000 if sampler == "Metropolis" else 10_000,
            tune=tune,
            model=built,
            chains=CHAINS,
            cores=CORES,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            callback=watch,
            **options,
        )
    pooled = watch.chains().reshape(-1, watch.scalars)
    result = {**about, **watch.cost(), "peak_mb": _largest_process_mb()}
    y = built["y"]
    likelihood = y.logp if LEGACY else built.compile_logp(vars=[y], mode="FAST_COMPILE")
    return {
        **result,
        "compile_seconds": np.mean(watch.began) - began,
        "moments": [{"mean": column.mean(), "sd": column.std()} for column in pooled.T],
        "exact": float(likelihood(_start(built))),
    }


def _evaluator(model, gradient):
    """What the sampler calls at each step, as a function of no arguments that gives the density."""
    point = _start(model)
    if LEGACY and gradient:
        function = model.logp_dlogp_function()
        function.set_extra_values(point)
        flat = function.dict_to_array(point)
        return lambda: function(flat)[0]
    if gradient:
        function = model.logp_dlogp_function(ravel_inputs=True)
        function.set_extra_values({})
        flat = np.hstack([point[variable.name] for variable in model.continuous_value_vars])
        return lambda: function(flat)[0]
    function = model.fastlogp if LEGACY else model.compile_logp()
    return lambda: function(point)


def evaluate(model, tables, start, gradient):
    """Time the log density, with its gradient if asked, with BLAS on every core."""
    about, began = _about(), time.perf_counter()
    function = _evaluator(getattr(pymc_models, model)(*cases.read(tables), start), gradient)
    compiled = time.perf_counter() - began
    first, value = timed(function)  # Numba compiles at the first call.
    if not np.isfinite(value):
        raise SystemExit(f"the log density at the start is {value}")
    seconds = min(first, timed(function)[0])
    return {**about, "evaluation_seconds": seconds, "compile_seconds": compiled + first - seconds}


if __name__ == "__main__":
    serve(sample, evaluate)
