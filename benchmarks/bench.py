"""Measure vcal's time and memory, and write docs/performance.md."""

import functools
import re

import bench_page
import cases
import fit_sections
import numpy as np
import problems
from harness import JobCrashed, JobFailed, output_of, run_job, vcal_job
from session import Session

THETA = ("theta1", "theta2")
PLAIN_POINT = {"sigma": 0.1, "discrepancy_eta": 1.0, "discrepancy_ls": 0.1}
GPBOOST_NEIGHBOURS = 20  # Its default.
TRUNCATIONS = [10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 34, 38, 44, 50, 60, 80, 120]


def peer_job(session, name, **arguments):
    return run_job(session.prefix("peers") / "bin" / "python", "peer_jobs", name, **arguments)


def simulated(session, rows):
    return cases.generated(session.scratch, problems.simulation(rows))


def dense(session):
    """The default fit of 20,000 rows beside one dense likelihood."""
    case = cases.shared(session.scratch, session.size("sim20k", "sim225"))
    case = case or simulated(session, session.size(20_000, 225))
    known = case.reference["log_likelihood"] if case.reference else None
    point = known["at"] if known else problems.SIMULATION_TRUTH
    evaluate = functools.partial(peer_job, session, "dense_likelihood", tables=case.tables)
    try:
        peer = evaluate(point=point)
    except JobCrashed:
        peer = evaluate(point=point, panel=4000)
    if known and abs(peer["value"] / known["exact"] - 1) > 1e-6:
        raise JobFailed(f"SciPy's likelihood is {peer['value']}, not {known['exact']}")
    fit = vcal_job("default_fit", tables=case.tables)
    found = known and cases.agreement(fit["posterior"], case.reference["posterior"], THETA)
    return {"source": case.source, "fit": fit, "agreement": found, "scipy": peer}


def gpboost(session):
    """A plain process: match GPBoost's accuracy on a small set, then time both on a large one."""
    small, large = (str(session.scratch / f"plain-{size}.npz") for size in ("small", "large"))
    rows, tiles, samples = session.size((10_000, 10, 5), (600, 3, 2))
    sizes = {"rows": rows, "tiles": tiles, "samples": samples}
    exact = peer_job(session, "plain_process", small=small, large=large, point=PLAIN_POINT, **sizes)
    theirs = functools.partial(
        peer_job, session, "vecchia", point=PLAIN_POINT, neighbours=GPBOOST_NEIGHBOURS
    )
    distance = float(np.abs(np.subtract(theirs(data=small)["values"], exact["values"])).mean())
    path = vcal_job(
        "plain_calibration",
        data=small,
        point=PLAIN_POINT,
        exact=exact["values"],
        tolerance=distance,
        truncations=TRUNCATIONS,
    )["path"]
    timing = {"data": large, "repeats": session.size(10, 2)}
    ours = vcal_job("plain_timing", point=PLAIN_POINT, truncation=path[-1]["truncation"], **timing)
    peer = {**theirs(**timing), "distance": distance, "neighbours": GPBOOST_NEIGHBOURS}
    return {**sizes, "vcal": {**ours, **path[-1]}, "gpboost": peer, "path": path}


def go_benchmarks(package, pattern, *flags):
    """The metrics of each Go benchmark's fastest repeat, by name."""
    output = output_of("go", "test", "-run", "^$", "-bench", pattern, *flags, package)
    best = {}
    for name, rest in re.findall(r"^Benchmark\w+/(\S+?)(?:-\d+)?\s+\d+\s+(.*)$", output, re.M):
        fields = rest.split()
        metrics = dict(zip(fields[1::2], map(float, fields[::2])))
        if name not in best or metrics["ns/op"] < best[name]["ns/op"]:
            best[name] = metrics
    if not best:
        raise JobFailed(f"no benchmark in {package} matches {pattern}:\n{output}")
    return best


def kernels(session):
    """A whole likelihood on each vector path, on one core and on two."""
    whole = go_benchmarks(
        "./core/internal/likelihood",
        "^BenchmarkLikelihood$///gradient=true",
        *session.size(["-benchtime=1s", "-count=3"], ["-benchtime=1x"]),
    )
    seconds = {}
    for name, metrics in whole.items():
        path, workers = re.match(r"path=(\w+)/workers=(\d+)", name).groups()
        seconds.setdefault(path, {})[workers] = metrics["ns/op"] / 1e9
    return {"seconds": seconds}


@functools.cache
def simulated_fit(session, rows):
    """A default fit, made once in an invocation, and the file that it is saved in."""
    saved, tables = str(session.scratch / f"generated{rows}.vcal"), simulated(session, rows).tables
    fit = vcal_job("default_fit", tables=tables, save=saved, timeout=4 * 3600)
    return {"rows": rows, **fit}, saved


def rows(session):
    fits = []
    for size in session.size((20_000, 200_000, 1_000_000), (200, 400, 1100)):
        fit, saved = simulated_fit(session, size)
        test = vcal_job("held_out", saved=saved, points=session.size(5000, 50))
        fits.append({**fit, "rmse": test["rmse"], "coverage": test["coverage"]})
    return {"fits": fits, "truth": {name: problems.SIMULATION_TRUTH[name] for name in THETA}}


def prediction(session):
    fit, saved = simulated_fit(session, session.size(20_000, 200))
    draws, points = session.size((1000, 10_000), (50, 200))
    small, large = (
        vcal_job("joint_draws", saved=saved, points=n, draws=draws) for n in (points, 10 * points)
    )
    return {"rows": fit["rows"], "draws": draws, "small": small, "large": large}


def columns(session):
    settings = {"rows": session.size(2000, 100), "max_time": session.size(None, 1)}
    counts = session.size((4, 8, 16), (4, 30))
    fits = [{"columns": n, **vcal_job("many_columns", columns=n, **settings)} for n in counts]
    return {**settings, "results": fits}


def outputs(session):
    counts = session.size((100, 300, 1000), (20, 40))
    return {"results": [{"outputs": n, **vcal_job("many_outputs", outputs=n)} for n in counts]}


if __name__ == "__main__":
    sections = (kernels, gpboost, dense, prediction, outputs, columns, *fit_sections.SECTIONS, rows)
    named = {section.__name__: section for section in sections}
    Session("bench", "performance.md", named, __doc__, peers="build/peers").run(bench_page.report)
