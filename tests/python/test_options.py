"""The schemas are the source of every option. Python's signatures and the C++ builders follow."""

import inspect
import re
import runpy
from pathlib import Path

import pytest

import vcal

ROOT = Path(__file__).resolve().parents[2]
TOOL = runpy.run_path(str(ROOT / "tools" / "cpp_keys.py"))
SCHEMAS = TOOL["objects"]()

PRIORS = {p._family: p for p in vcal.Prior.__subclasses__()}
CLASSES = {
    c._kind: c
    for c in (getattr(vcal, name) for name in vcal.__all__)
    if isinstance(c, type) and getattr(c, "_kind", "")
}
PYTHON = {
    **PRIORS,
    **CLASSES,
    "model": vcal.Model,
    "gp": vcal.GP,
    "noise": vcal.Noise,
    "family": vcal.Family,
    "by_group": vcal.ByGroup,
    "mv_normal": vcal.MvNormal,
    "kernel": vcal.Matern52,
    "periodic": vcal.Periodic,
    "linear": vcal.Linear,
    "fit": vcal.Model.fit,
    "sample": vcal.Model.sample_prior,
    "evidence": vcal.Fit.log_evidence,
    "check": vcal.Fit.check,
    "loo": vcal.Fit.loo,
    "predict": vcal.Fit.predict,
    "validate": vcal.Fit.validate,
    "sensitivity": vcal.Fit.sensitivity,
    "suggest": vcal.Fit.suggest_runs,
    "best_fit": vcal.Fit.best_fit,
    "measure": vcal.Fit.suggest_measurements,
    "history": vcal.Fit.history_match,
    "implausibility": vcal.HistoryMatch.implausibility,
    "projection": vcal.HistoryMatch.plot,
    "design": vcal.design,
}
# Python writes these objects as dicts and pairs, and with operators.
PLAIN = {
    "parameter": {"name", "prior"},
    "range": {"name", "lower", "upper"},
    "start": {"mean", "sd"},
    "coordinate": {"name", "values"},
    "combination": {"kernels"},
}
# Arguments that cross beside the document, as tables, handles and callbacks.
BESIDE = {
    "model": {"observations", "runs", "error_covariance", "jacobian", "thread_safe"},
    "fit": {"start", "executor", "checkpoint", "retry_failed"},
    "predict": {"table"},
    "best_fit": {"table"},
    "measure": {"candidates"},
    "suggest": {"at", "target"},
    "history": {"observations", "previous"},
    "implausibility": {"table"},
    "design": {"observations", "at"},
}
# Keys that Python writes for another form of an argument.
FORMS = {
    "predict": {"uncertain"},
    "kernel": {"ls_by_column"},
    "periodic": {"ls_by_column"},
    "design": {"observed_inputs"},
}

CPP = {
    **TOOL["BUILDERS"],
    "ModelSpec": ["model", "parameter", "coordinate"],
    "Noise": ["noise"],
    "Family": ["family"],
    "ByGroup": ["by_group"],
    "MvNormal": ["mv_normal"],
    "GP": ["gp"],
    "Kernel": ["kernel", "periodic", "combination"],
    "Prior": list(PRIORS),
    "Vine": ["exact", "nearest", "dvine", "cvine"],
    "BlackBox": ["black_box", "start"],
    "DesignOptions": ["design", "range", "parameter"],
}


def options(title):
    """A schema's keys, without those that say which object it is or that only the library sets."""
    tag = "kind" if title in CLASSES else "family" if title != "model" else ""
    return {k: rule for k, rule in SCHEMAS[title].items() if k not in ("version", "layout", tag)}


def arguments(title):
    found = inspect.signature(PYTHON[title]).parameters
    left_out = {"self", "progressbar", *BESIDE.get(title, ())}
    return {name: p.default for name, p in found.items() if name not in left_out}


def cpp_classes():
    """The text of each builder, with that of its generated setters."""
    headers = ("keys", "model_spec", "options")
    text = "".join((ROOT / "include" / "vcal" / f"{h}.hpp").read_text("utf-8") for h in headers)
    bodies = {}
    pattern = r"(?ms)^(?:class|struct) (\w+?)(?:Keys)? [^\n]*?\{(\};|\n.*?^\};)"
    for name, body in re.findall(pattern, text):
        bodies[name] = bodies.get(name, "") + re.sub(r"//.*", "", body)
    return bodies


def test_python_cpp_and_the_schemas_have_the_same_keys():
    python = {title: {*arguments(title), *FORMS.get(title, ())} for title in PYTHON}
    assert python | PLAIN == {title: set(options(title)) for title in SCHEMAS}

    assert (ROOT / "include" / "vcal" / "keys.hpp").read_text("utf-8") == TOOL["header"](), (
        "make generate"
    )
    bodies = cpp_classes()
    assert set(bodies) == {*CPP, "Builder"}
    assert {title for titles in CPP.values() for title in titles} == set(SCHEMAS) - {"linear"}
    for name, titles in CPP.items():
        pattern = r'(?:set\(|append\(|, )"(\w+)", '
        expected = {key for title in titles for key in options(title)}
        written = set(re.findall(pattern, bodies[name]))
        assert written - ({"version", "kind", "family"} - expected) == expected, name
    assert set(re.findall(r'of\("(\w+)"', bodies["Prior"])) == set(PRIORS)


@pytest.mark.parametrize("title", [title for title in PYTHON if title not in PRIORS])
def test_pythons_defaults_are_the_schemas(title):
    rules = options(title)
    for name, default in arguments(title).items():
        if isinstance(default, (bool, int, float, str)):
            assert default == rules[name]["default"], name


def edges(rule):
    """Values at and just beyond a rule's bounds, and whether it admits each."""
    step = 1 if TOOL["kind_of"](rule) == "integer" else 1e-3
    if "minimum" in rule:
        # Python says None for automatic.
        automatic = "Absent or 0" in rule.get("description", "")
        yield from ((rule["minimum"] - step, False), (rule["minimum"] + automatic * step, True))
    if "exclusiveMinimum" in rule:
        yield from ((rule["exclusiveMinimum"], False), (rule["exclusiveMinimum"] + step, True))
    if "exclusiveMaximum" in rule:
        yield from ((rule["exclusiveMaximum"], False), (rule["exclusiveMaximum"] - step, True))
    if "maximum" in rule:
        yield rule["maximum"], True
    if TOOL["kind_of"](rule) == "choice":
        yield from (("other", False), *((choice, True) for choice in rule["enum"] if choice))


@pytest.mark.parametrize("title", [*CLASSES, *PRIORS])
def test_python_accepts_what_the_schemas_do(title):
    needed = {n: 1 for n, default in arguments(title).items() if default is inspect.Parameter.empty}
    needed |= {n: v for n, v in (("lower", 1e-6), ("upper", 2)) if n in needed}
    for key, rule in options(title).items():
        for value, admitted in edges(rule):
            if admitted:
                assert getattr(PYTHON[title](**{**needed, key: value}), key) == value
            else:
                with pytest.raises(vcal.InputError, match=key):
                    PYTHON[title](**{**needed, key: value})


def test_options_that_python_lacked_take_effect():
    model = vcal.Model(
        {"x": [0, 1, 2, 3], "y": [0.1, 0.9, 2.2, 2.9]},
        inputs=["x"],
        parameters={"a": vcal.Normal()},
        output="y",
        simulator="a*x",
    )

    def trace(method):
        with pytest.warns(vcal.FitWarning):
            return model.fit(method=method, random_seed=1, progressbar=False).trace

    loose, tight = (trace(vcal.Pathwise(tolerance=t)).rows for t in (1, 1e-3))
    assert loose < tight
    slow, fast = (trace(vcal.BlackBox(5, optimizer=vcal.AdaDelta(rate=r))) for r in (0.1, 1))
    assert fast["change"][0] == pytest.approx(10 * slow["change"][0], rel=0.1)
