"""One invocation of a benchmark: its options, the results that it keeps, and its page."""

import argparse
import datetime
import json
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from machine import ROOT, commit, hardware
from page import Page, table

T = TypeVar("T")
Report = Callable[[dict[str, dict], Page], None]


class Session:
    """Each section is a function of the session, which returns figures that JSON can hold."""

    def __init__(
        self,
        name: str,
        page: str,
        sections: dict[str, Callable],
        description: str,
        **environments: str,
    ) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("sections", nargs="*", help=f"{', '.join(sections)}; or page")
        parser.add_argument("--quick", action="store_true", help="tiny sizes, written under build/")
        for option, default in environments.items():
            parser.add_argument(f"--{option}", default=default, type=Path, help="an environment")
        self.options = parser.parse_args()
        if unknown := set(self.options.sections) - {*sections, "page"}:
            parser.error(f"no section {min(unknown)}; choose from {', '.join(sections)} and page")
        self.quick, self._sections = self.options.quick, sections
        self.scratch = ROOT / "build" / (f"{name}-quick" if self.quick else name)
        self._results = (self.scratch if self.quick else ROOT / "benchmarks") / "results" / name
        self.scratch.mkdir(parents=True, exist_ok=True)
        self._results.mkdir(parents=True, exist_ok=True)
        self._page = Page(ROOT / "docs" / page, self.scratch if self.quick else ROOT / "docs")

    def prefix(self, option: str) -> Path:
        return (ROOT / getattr(self.options, option)).absolute()

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def run(self, report: Report) -> None:
        """Measure the chosen sections. The page follows each, and a failure spares the others."""
        chosen, failed = self.options.sections or self._sections, []
        if os.getloadavg()[0] > 1 and not self.quick:
            print("The load average is above 1. Timings need an otherwise idle machine.")
        for name in (name for name in self._sections if name in chosen):
            print(name, flush=True)
            try:
                self._measure(name)
                self._write_page(report)
            except Exception:
                traceback.print_exc()
                failed.append(name)
        self._write_page(report)
        print(f"The results are in {self._page.path}")
        if failed:
            sys.exit(f"Failed: {', '.join(failed)}. The page keeps any earlier results of these.")

    def _measure(self, name: str) -> None:
        today = datetime.datetime.now(datetime.timezone.utc).date().isoformat()
        stamp = {"date": today, "commit": commit(), "hardware": hardware()}
        result = self._sections[name](self)
        if result is not None:
            text = json.dumps({**stamp, **result}, indent=1)
            (self._results / f"{name}.json").write_text(text + "\n")

    def results(self) -> dict[str, dict]:
        paths = {name: self._results / f"{name}.json" for name in self._sections}
        return {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}

    def _write_page(self, report: Report) -> None:
        results, runs = self.results(), {}
        report(results, self._page)
        for name, result in results.items():
            key = (result["date"], result["commit"], result["hardware"])
            runs.setdefault(key, []).append(f"`{name}`")
        rows = [[", ".join(names), *key] for key, names in runs.items()]
        self._page.write("hardware", table(["Sections", "Date", "Commit", "Machine"], rows, 4))
