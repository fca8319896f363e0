"""A fit's summary, as the tables of a page."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from .._base.display import Layout
from .._results.reports import Summary

_HEADINGS = {
    "mean": "Estimate",
    "sd": "Uncertainty",
    "interval": "90% interval",
    "best_fit": "Best fit",
    "prior": "Prior",
}


def estimates(summary: Summary, priors: Mapping[str, str], names: Collection[str]) -> Layout:
    """Return the rows of those variables, without any column that is empty for them."""
    whole, rows = summary._layout(most=len(summary.name)), []
    for name, (label, *numbers) in zip(summary.name, whole.rows):
        if name in names:
            cells = dict(zip(whole.header[1:], numbers))
            cells |= {"label": label, "prior": priors.get(name, ""), "sd": f"± {cells['sd']}"}
            cells["interval"] = f"{cells['q5']} to {cells['q95']}"
            if cells.get("best_fit") and cells.get("best_fit_sd"):
                cells["best_fit"] += f" ± {cells['best_fit_sd']}"
            rows.append(cells)
    keys = [key for key in _HEADINGS if any(row.get(key) for row in rows)]
    marked = any(row["label"] not in names for row in rows)
    return Layout(
        header=["", *(_HEADINGS[key] for key in keys)],
        rows=[[row["label"], *(row[key] for key in keys)] for row in rows],
        notes=[note for note in whole.notes if marked and note.startswith("* ")],
    )
