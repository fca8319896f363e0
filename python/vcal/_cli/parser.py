"""The command's arguments and its help."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._base.version import __version__
from . import ensembles, fitting, saved
from .sources import READING

_ABOUT = "Calibrate a simulator against measurements, with honest uncertainty."
_EPILOG = """\
examples:
  vcal fit observations.csv runs.csv --output y --report report.html
  vcal fit model.toml --save fit.arrow
  vcal predict fit.arrow new.csv
  vcal fit --help

exit status:
  0 done, 1 failed, 2 bad input, 3 done but the fit has not converged, 130 interrupted"""

_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_ANY: dict[str, Any] = {"nargs": "*", "action": "extend"}
_FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_SECONDS: dict[str, Any] = {"type": float, "metavar": "SECONDS"}
_FLAG: dict[str, Any] = {"action": "store_const", "const": True}

# Each option's help, and how it is parsed. Where it can be, it is named for Python's argument.
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "output": ("the column or columns that the simulator gives", _SEVERAL | {"metavar": "COLUMN"}),
    "inputs": ("the columns that set the conditions", _ANY | {"metavar": "COLUMN"}),
    "parameters": (
        'the unknowns: k, or with a range k=0,5, a prior "k=Normal(2, 1)" or a fixed value k=2',
        _ANY | {"metavar": "NAME[=PRIOR]"},
    ),
    "simulator": (
        "a formula for each output, in place of runs; in brackets if it starts with a minus",
        _SEVERAL | {"metavar": "FORMULA"},
    ),
    "categorical": ("the inputs that hold labels", _SEVERAL | {"metavar": "COLUMN"}),
    "constraints": ('inequalities, such as "k1 < k2"', _SEVERAL | {"metavar": "TEXT"}),
    "discrepancy": ("none, if the simulator is taken to be exact; or GP(...)", {"metavar": "GP"}),
    "noise": ("the errors' standard deviation, or its prior", _SEVERAL | {"metavar": "PRIOR"}),
    "error": ("a column of known standard deviations", _SEVERAL | {"metavar": "COLUMN"}),
    "transform": ("log, log1p, sqrt or logit", _SEVERAL | {"metavar": "NAME"}),
    "family": ("gaussian, t, poisson or negativebinomial", {"metavar": "NAME"}),
    "stochastic": ("each observation carries the simulator's own noise", _FLAG),
    "missing": ("drop leaves out rows with empty cells", {"choices": ("error", "drop")}),
    "template": (
        "a file to put in each run's folder, with its {fields} filled in",
        _SEVERAL | {"metavar": "NAME[=FILE]"},
    ),
    "read": ("the table that the program writes; by default, what it prints", {"metavar": "NAME"}),
    "timeout": ("the time after which a run is ended", _SECONDS),
    "max-calls": ("the most runs of a program or function", _COUNT),
    "max-time": ("the time after which to give the best result so far", _SECONDS),
    "checkpoint": ("keep each run here, so that the same command resumes", _FILE),
    "retry-failed": ("make the checkpoint's failed runs again", _FLAG),
    "draws": ("the number of draws", _COUNT),
    "seed": ("the same seed gives the same result", _COUNT | {"dest": "random_seed"}),
    "cores": ("the most cores to use, and runs to make at once", _COUNT),
    "quiet": ("show no progress bar", {"action": "store_true"}),
    "title": ("the report's heading", {"metavar": "TEXT"}),
    "model": ("the TOML file that names the fit's program or function", _FILE),
    "prob": ("the intervals' probability; by default 0.9", {"type": float, "default": 0.9}),
}
_TABLE = "write the table here, by its suffix, and not as CSV to standard output"


def _add(parser: argparse.ArgumentParser, heading: str, names: str) -> Any:
    group = parser.add_argument_group(heading)
    for name in names.split():
        text, how = _OPTIONS[name]
        group.add_argument(f"--{name}", help=text, **how)
    return group


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading tables",
        "Needed only where a message asks for one. Give it once for all tables, or once for\n"
        'each, in which case "" leaves a table to itself.',
    )
    for name, text in READING.items():
        group.add_argument(f"--{name}", action="append", metavar="VALUE", help=text)


def _command(
    commands: Any, action: Callable[..., bool], about: str, usage: str, examples: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        action.__name__,
        help=about,
        description=f"{about[0].upper()}{about[1:]}.",
        usage=f"vcal {action.__name__} {usage}",
        epilog="examples:\n" + textwrap.indent(textwrap.dedent(examples).strip(), "  "),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(action=action)
    return parser


def _fit(commands: Any) -> None:
    parser = _command(
        commands,
        fitting.fit,
        "calibrate a simulator, and print its parameters",
        "OBSERVATIONS [RUNS] --output COLUMN [options] [-- PROGRAM ...]\n"
        "       vcal fit MODEL.toml [RUNS] [options]",
        """
        vcal fit observations.csv runs.xlsx --output y --save fit.arrow --report report.html
        vcal fit data.csv --output y --simulator "a*exp(-k*t)" --parameters a=0,5 k=0,2
        vcal fit data.csv --output y --inputs t --parameters k=0,2 --max-calls 300 -- ./sim {k}
        vcal fit model.toml --checkpoint calls.jsonl
        """,
    )
    about = "a table of measurements (CSV, xlsx, Parquet or Arrow), or a model's TOML file"
    parser.add_argument("source", type=Path, metavar="OBSERVATIONS", help=about)
    about = (
        "a table of the simulator's runs. Unless you name them, the inputs are the columns of "
        "both tables, and the parameters those of the runs alone"
    )
    parser.add_argument("runs", nargs="?", type=Path, metavar="RUNS", help=about)
    results = _add(parser, "results", "title")
    results.add_argument("--save", help="save the fit, for the other commands", **_FILE)
    results.add_argument("--report", help="write a report, as one HTML page", **_FILE)
    _add(parser, "the model", "output inputs parameters simulator categorical constraints")
    _add(parser, "the errors", "discrepancy noise error transform family stochastic missing")
    _add(parser, "a program", "template read timeout max-calls checkpoint retry-failed")
    _add(parser, "the fit", "draws seed cores max-time quiet")
    _add_reading(parser)


def _design(commands: Any) -> None:
    parser = _command(
        commands,
        ensembles.design,
        "choose where to run a simulator",
        "[MODEL.toml | FIT] --count N [options]",
        """
        vcal design --count 100 --parameters k=1,3 "c=LogNormal(0, 1)" --inputs x=0,1
        vcal design --count 40 --parameters k=1,3 --at days.csv --save design.csv
        vcal design model.toml --count 40 --save design.csv
        vcal design fit.arrow --count 10 --save next.csv
        """,
    )
    about = "a model's TOML file; or a saved fit, for the runs that would improve it most"
    parser.add_argument("source", nargs="?", type=Path, metavar="MODEL.toml | FIT", help=about)
    group = _add(parser, "the design", "parameters seed quiet")
    group.add_argument("--count", required=True, help="the number of points", **_COUNT)
    about = "each with a range, or taken from the observations"
    group.add_argument("--inputs", metavar="NAME[=RANGE]", help=about, **_ANY)
    group.add_argument("--at", help="repeat each point at all this table's inputs", **_FILE)
    group.add_argument("--observations", help="or at all the observed inputs", **_FILE)
    about = "give each point just one of the observed settings"
    group.add_argument("--scatter", action="store_true", help=about)
    group.add_argument("--target", help="with a fit: the inputs to predict well", **_FILE)
    group.add_argument("--kind", choices=("lhs", "maximin", "sobol", "grid"), help="by default lhs")
    group.add_argument("--save", help=_TABLE, **_FILE)
    _add_reading(parser)


def _run(commands: Any) -> None:
    parser = _command(
        commands,
        ensembles.run,
        "run a program at each point of a design",
        "DESIGN [MODEL.toml] [options] [-- PROGRAM ...]",
        """
        vcal run design.csv model.toml --checkpoint runs.jsonl --save runs.csv
        vcal run design.csv --output y --inputs x --save runs.csv -- ./sim --rate {k} --at {x}
        """,
    )
    about = "a table whose columns are the inputs and the parameters"
    parser.add_argument("design", type=Path, metavar="DESIGN", help=about)
    about = "a model's file, with its [simulator]"
    parser.add_argument("model", nargs="?", type=Path, metavar="MODEL.toml", help=about)
    names = "output inputs template read timeout checkpoint retry-failed cores quiet"
    _add(parser, "the runs", names).add_argument("--save", help=_TABLE, **_FILE)
    _add_reading(parser)


def _from_fit(
    commands: Any, action: Callable[..., bool], about: str, usage: str, examples: str
) -> argparse.ArgumentParser:
    parser = _command(commands, action, about, f"FIT {usage}", examples)
    parser.add_argument("fit", type=Path, metavar="FIT", help="a file from vcal fit --save")
    return parser


def _predict(commands: Any) -> None:
    parser = _from_fit(
        commands,
        saved.predict,
        "predict from a saved fit, with intervals",
        "[TABLE] [options]",
        """
        vcal predict fit.arrow new.csv --save predictions.csv
        vcal predict fit.arrow new.csv --model model.toml --points 50
        """,
    )
    about = "the inputs to predict at; by default those that were observed"
    parser.add_argument("table", nargs="?", type=Path, metavar="TABLE", help=about)
    group = _add(parser, "the prediction", "prob model draws seed cores quiet")
    kinds = ("observation", "reality", "simulator", "discrepancy", "run")
    about = "by default a new observation; reality is that without its random error"
    group.add_argument("--kind", choices=kinds, help=about)
    group.add_argument("--points", help="the most parameter values to run a program at", **_COUNT)
    group.add_argument("--save", help=_TABLE, **_FILE)
    _add_reading(parser)


def _summary(commands: Any) -> None:
    parser = _from_fit(
        commands,
        saved.summary,
        "print a saved fit's estimates and warnings",
        "[options]",
        "vcal summary fit.arrow --prob 0.95 --save summary.csv",
    )
    _add(parser, "the summary", "prob").add_argument("--save", help="write it here too", **_FILE)


def _report(commands: Any) -> None:
    parser = _from_fit(
        commands,
        saved.report,
        "write a saved fit's report, as one HTML page",
        "[options]",
        'vcal report fit.arrow --title "Cooling, second batch" --save report.html',
    )
    group = _add(parser, "the report", "title model cores quiet")
    about = "the page; by default the fit's name with .html"
    group.add_argument("--save", "--report", dest="report", help=about, **_FILE)


def parse(words: list[str]) -> argparse.Namespace:
    """Return the arguments, with all the ``words`` and a program's ``args``; or print and exit."""
    parser = argparse.ArgumentParser(
        prog="vcal",
        description=_ABOUT,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"vcal {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (_fit, _design, _run, _predict, _summary, _report):
        add(commands)
    has_program = "--" in words and words[0] in ("fit", "run")
    end = words.index("--") if has_program else len(words)
    if words and words[0] in commands.choices:  # Files may stand among the options.
        given: argparse.Namespace = commands.choices[words[0]].parse_intermixed_args(words[1:end])
    else:
        given = parser.parse_args(words or ["--help"])
    given.words, given.args = words, words[end + 1 :]
    return given
