"""What goes on a fit's page, and the writing of it."""

from __future__ import annotations

import contextlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._base import checks as check
from .._base import display
from .._base.errors import FitWarning, warn
from .._base.version import __version__
from .._native.simulator import Simulator
from .._plots.figure import scalars
from . import pictures
from .estimates import estimates

_WARNING = display.warning_notes([""])[0]


def report(
    self: Any,
    path: check.FilePath,
    *,
    title: str | None = None,
    random_seed: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> None:
    """Write one HTML page for a reader who was not there. It needs matplotlib, and no network.

    The verdict and the warnings come first. Then come the parameters, the predictions over the
    data, the checks, the model with its priors, and what it takes to repeat the fit. A simulator
    that is a function is called at 32 draws of its parameters, or three for each if that is more.

    Args:
        path: The file to write.
        title: The page's heading. None names the outputs.
        random_seed: The same seed gives the same page. None takes the fit's seed.
        cores: The most cores to use. None uses all.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.
    """
    if not isinstance(title, (str, type(None))):
        raise check.wrong("title", "text", title)
    write(self, check.path("path", path), self._work(random_seed, cores, progressbar), title, {})


def write(
    fit: Any, path: str, work: Mapping[str, Any], title: str | None, origin: Mapping[str, str]
) -> None:
    """Write the page. origin has further facts about how the fit was made, by their headings."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    page = template.render(_contents(fit, work), title=title, origin=origin)
    Path(path).write_bytes(page.encode(errors="backslashreplace"))


def _remembering(simulator: Simulator | None) -> contextlib.AbstractContextManager[None]:
    return simulator.remembering() if simulator else contextlib.nullcontext()


def _fixed(model: check.Document) -> dict[str, float]:
    """Return the parameters, and the noise, that a model's document sets to a number."""
    values = [(entry["name"], entry.get("prior")) for entry in model.get("parameters") or []]
    values.append(("sigma", model.get("noise")))
    return {name: value for name, value in values if check.is_number(value)}


def _contents(fit: Any, work: Mapping[str, Any]) -> dict[str, Any]:
    model, summary = fit.model, fit.summary()
    document = fit._native.handle().document("fit_diagnostics")
    recipe = document["recipe"]
    inferred = any(name.startswith("discrepancy") for name in model.variables)
    discrepancy = recipe["model"].get("discrepancy", inferred or None) is not None
    with warnings.catch_warnings(record=True) as caught, _remembering(model._native.simulator):
        warnings.simplefilter("always", FitWarning)
        drawn = pictures.pictures(fit, discrepancy, work)
    further = list({str(w.message): 0 for w in caught if w.category is FitWarning})
    warn(further)
    notes = summary._best_fit().notes
    further += [note.removeprefix(_WARNING) for note in notes if note.startswith(_WARNING)]
    entries = scalars(model, fit.draws)
    parameters = {entry for name in model.parameters for entry in entries.get(name, ())}
    return {
        "model": model._description.document,
        "headline": model._headline(),
        "outputs": display.listing(model.outputs, 6),
        "model_notes": model._layout().notes,
        "diagnostics": fit.diagnostics,
        "warnings": list(dict.fromkeys([*fit.diagnostics.warnings, *further])),
        "notes": [note for note in notes if not note.startswith(_WARNING)],
        "parameters": estimates(summary, model.priors, parameters),
        "others": estimates(summary, model.priors, set(summary.name) - parameters),
        "fixed": _fixed(recipe["model"]),
        "checks": {each["name"]: each["status"] for each in document.get("checks") or []},
        "computation": fit.diagnostics._layout().rows,
        "pictures": drawn,
        "shown_outputs": len(pictures.shown_outputs(fit)),
        "points": pictures.points(fit),
        "draws": fit.sample_stats.rows,
        "recipe": recipe,
        "documents": {
            key: json.dumps(recipe[key], indent=2, ensure_ascii=False)
            for key in ("model", "options")
            if key in recipe
        },
        "version": __version__,
    }
