"""Measure vcal against its speed and memory targets, and write docs/performance.md."""

import functools
import re

import bench_page
import cases
import fit_sections
import numpy as np
import problems
from harness import JobCrashed, JobFailed, Session, output_of, run_job, vcal_job

THETA = ("theta1", "theta2")
PLAIN_POINT = {"sigma": 0.1, "discrepancy_eta": 1.0, "discrepancy_ls": 0.1}
GPBOOST_NEIGHBOURS = 20  # Its default.
TRUNCATIONS = [10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 34, 38, 44, 50, 60, 80, 120]


def peer_job(session, name, **arguments):
    return run_job(session.prefix("peers") / "bin" / "python", "peer_jobs", name, **arguments)


def simulated(session, rows):
    return cases.generated(session.scratch, problems.simulation(rows))


def released_fit(session, tables, **options):
    """The default fit by the released library, or None if that is left out."""
    if not fit_sections.release(session)[0]:
        return None
    package = str(session.prefix("released") / "python")
    where = {"package": package, "env": {"PYTHONPATH": package}}
    return vcal_job("default_fit", tables=tables, **where, **options)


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
    others = {"scipy": peer, "released": released_fit(session, case.tables)}
    return {"source": case.source, "fit": fit, "agreement": found, **others}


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
    """The vector paths, the second core and the share of the processor's peak."""
    whole = go_benchmarks(
        "./core/internal/likelihood",
        "^BenchmarkLikelihood$///gradient=true",
        *session.size(["-benchtime=1s", "-count=3"], ["-benchtime=1x"]),
    )
    blocks = go_benchmarks(
        "./internal/dense",
        "^BenchmarkBlock$////avx",
        "-cpu=1",
        session.size("-benchtime=0.5s", "-benchtime=2x"),
    ) if any("avx" in name for name in whole) else {}  # fmt: skip
    seconds = {}
    for name, metrics in whole.items():
        path, workers = re.match(r"path=(\w+)/workers=(\d+)", name).groups()
        seconds.setdefault(path, {})[workers] = metrics["ns/op"] / 1e9
    return {"seconds": seconds, "blocks": blocks}


def simulated_fit(session, rows, **options):
    return {
        "rows": rows,
        **vcal_job("default_fit", tables=simulated(session, rows).tables, **options),
    }


@functools.cache
def baseline(session):
    """The 20,000-row fit, made once in an invocation, and the file that it is saved in."""
    saved = str(session.scratch / "baseline.vcal")
    return simulated_fit(session, session.size(20_000, 200), save=saved), saved


def growth(session):
    return {
        "small": baseline(session)[0],
        "large": simulated_fit(session, session.size(200_000, 400)),
    }


def million(session):
    small = baseline(session)[0]
    large = simulated_fit(session, session.size(1_000_000, 1100), timeout=4 * 3600)
    truth = {name: problems.SIMULATION_TRUTH[name] for name in THETA}
    released = released_fit(session, simulated(session, large["rows"]).tables, timeout=4 * 3600)
    return {"small": small, "large": large, "truth": truth, "released": released}


def prediction(session):
    fit, saved = baseline(session)
    draws, points = session.size((1000, 10_000), (50, 200))
    small, large = (
        vcal_job("joint_draws", saved=saved, points=n, draws=draws) for n in (points, 10 * points)
    )
    return {"rows": fit["rows"], "draws": draws, "small": small, "large": large}


def columns(session):
    settings = {"rows": session.size(2000, 100), "truncation": 60}
    results = [
        {
            "columns": count,
            **vcal_job("many_columns", columns=count, max_time=session.size(None, 1), **settings),
        }
        for count in session.size((4, 8, 16, 30), (4, 30))
    ]
    return {**settings, "results": results}


def outputs(session):
    counts = session.size((100, 300, 1000), (20, 40))
    return {"results": [{"outputs": n, **vcal_job("many_outputs", outputs=n)} for n in counts]}


if __name__ == "__main__":
    sections = (kernels, gpboost, dense, growth, prediction, outputs, columns)
    sections += (*fit_sections.SECTIONS, million)
    named = {section.__name__: section for section in sections}
    environments = {"peers": "build/peers", "released": "build/released"}
    Session("bench", "performance.md", named, __doc__, **environments).run(bench_page.render)
