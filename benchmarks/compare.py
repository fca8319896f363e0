"""Sample the same models in vcal, PyMC and PyMC3, and write docs/comparison.md."""

import os

import cases
import compare_page
import problems
from harness import JobFailed, run_job, vcal_job
from machine import ROOT
from session import Session

EFFECTIVE = 400
TUNE = {"NUTS": 300, "Metropolis": 1000}
CAP = 15  # Seconds of drawing, after tuning, beyond which a total is extrapolated.
RUNS = [(peer, sampler) for peer in ("pymc", "pymc3") for sampler in TUNE]


def pymc_job(session, peer, name, **arguments):
    prefix, compiled = session.prefix(peer), ROOT / "build" / "compiled" / peer
    env = {"PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    # Compiling takes minutes whatever the size, so a quick run interprets the graphs.
    flags = f"base_compiledir={compiled}" + session.size(
        "", ",cxx=,linker=py,optimizer=fast_compile"
    )
    if peer == "pymc3":
        blas = f"-L{prefix}/lib -l:libopenblas.so.0"
        env["THEANO_FLAGS"] = f"{flags},blas__ldflags={blas}"
    else:
        env["PYTENSOR_FLAGS"] = flags
    return run_job(prefix / "bin" / "python", "pymc_jobs", name, env=env, **arguments)


def case_or_generated(session, name, rows):
    found = cases.shared(session.scratch, name)
    return found or cases.generated(session.scratch, problems.simulation(rows))


def judged(posterior, reference, parameters):
    others = [name for name in reference if name not in parameters]
    return {
        "parameters": cases.agreement(posterior, reference, parameters),
        "others": cases.agreement(posterior, reference, others),
    }


def sampled(session, case, model, parameters):
    """A problem small enough for every sampler to run."""
    ours = vcal_job("default_fit", tables=case.tables, model=model, exact=True)
    reference = (case.reference or ours)["posterior"]
    if case.reference:
        ours["agreement"] = judged(ours["posterior"], reference, parameters)
    labels = [s for v in ours["mean"] for s in ours["posterior"] if s.partition("[")[0] == v]
    effective, peers = session.size(EFFECTIVE, 20), []
    for peer, sampler in RUNS:
        run = pymc_job(
            session,
            peer,
            "sample",
            model=model,
            tables=case.tables,
            start=ours["mean"],
            sampler=sampler,
            tune=session.size(TUNE[sampler], 5),
            effective=effective,
            cap=session.size(CAP, 0),
        )
        if not abs(run["exact"] - ours["exact"]) < 1e-3:
            raise JobFailed(f"the models differ: {peer} has {run['exact']}, vcal {ours['exact']}")
        run["posterior"] = dict(zip(labels, run.pop("moments")))
        run["agreement"] = judged(run["posterior"], reference, parameters)
        run["extrapolated"] = not run["least_ess"] >= effective
        peers.append({"peer": peer, "sampler": sampler, **run})
    return {"source": case.source, "reference": bool(case.reference), "vcal": ours, "peers": peers}


def sim225(session):
    case = case_or_generated(session, "sim225", 225)
    return sampled(session, case, "simulation", ["theta1", "theta2"])


def spotweld(session):
    case = cases.shared(session.scratch, "spotweld")
    if case is None:
        print(f"  skipped: its measurements cannot be generated, and {cases.SHARED} lacks them")
        return None
    return sampled(session, case, "spotweld", ["tuning"])


def sim5k(session):
    """Too large to sample: time one evaluation, and take the number of them from sim225."""
    small = session.results().get("sim225")
    if small is None:
        raise JobFailed("sim5k needs the number of evaluations from sim225; run that section too")
    case = case_or_generated(session, *session.size(("sim5k", 5000), ("sim225", 225)))
    ours, peers = vcal_job("default_fit", tables=case.tables), []
    if case.reference:
        reference = case.reference["posterior"]
        ours["agreement"] = judged(ours["posterior"], reference, ["theta1", "theta2"])
    problem = {"model": "simulation", "tables": case.tables, "start": ours["mean"]}
    for earlier in small["peers"]:
        kept = {key: earlier[key] for key in ("peer", "sampler", "evaluations")}
        gradient = kept["sampler"] == "NUTS"
        run = pymc_job(session, kept["peer"], "evaluate", gradient=gradient, **problem)
        seconds = kept["evaluations"] * run["evaluation_seconds"]
        peers.append({**kept, **run, "seconds": seconds, "extrapolated": True})
    return {"source": case.source, "reference": bool(case.reference), "vcal": ours, "peers": peers}


if __name__ == "__main__":
    named = {section.__name__: section for section in (sim225, spotweld, sim5k)}
    environments = {"pymc": "build/pymc", "pymc3": "build/pymc3"}
    Session("compare", "comparison.md", named, __doc__, **environments).run(compare_page.report)
