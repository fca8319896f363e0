"""Run studies, and write their results into docs/.

A study is a module with `measure(quick)`, which returns figures that JSON can hold, and
`report(results, page)`, which writes them up. It may have `failures(results)` too.
"""

import argparse
import importlib
import json
import sys

from benchmarks.machine import ROOT, commit, hardware
from benchmarks.page import Page

from .fits import Stopwatch

PAGES = {
    "posterior": "paper.md",
    "variance": "paper.md",
    "scaling": "paper.md",
    "masses": "paper.md",
    "sbc": "calibration-check.md",
}


def run(name: str, quick: bool, redraw: bool) -> list[str]:
    """Run one study, and return what it found wrong."""
    study = importlib.import_module(f"studies.{name}")
    build = ROOT / "build" / ("studies-quick" if quick else "studies")
    build.mkdir(parents=True, exist_ok=True)
    saved = build / f"{name}.json"
    if not redraw:
        watch, stamp = Stopwatch(), {"commit": commit(), "machine": hardware()}
        results = study.measure(quick)
        saved.write_text(json.dumps({"results": results, **stamp, **watch.read()}))
    record = json.loads(saved.read_text())

    page = Page(ROOT / "docs" / PAGES[name], build if quick else ROOT / "docs")
    study.report(record["results"], page)
    page.write(
        f"{name}-cost",
        f"`python -m studies {name}` took {record['cpu']:,.0f} s of processor time, at commit "
        f"{record['commit']} on {record['machine']}.",
    )
    print(f"The results of {name} are in {page.path}")
    return study.failures(record["results"]) if hasattr(study, "failures") else []


def main() -> None:
    parser = argparse.ArgumentParser("python -m studies", description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="+", choices=list(PAGES))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, written under build/")
    parser.add_argument("--redraw", action="store_true", help="write up the last results again")
    options = parser.parse_args()
    failures = [f for name in options.studies for f in run(name, options.quick, options.redraw)]
    if failures:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    main()
