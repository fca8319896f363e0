"""A fit as ArviZ's groups of labelled arrays."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .._base.checks import Array, Column
from .._base.extras import require
from .._base.version import __version__
from .._native.description import Variable
from .._plots.subjects import Fit, Model
from .._tables import codings

_CHAINS = 4  # for draws that have no order
_SHORTEST_CHAIN = 4  # ArviZ's diagnostics need this many draws
_PREDICTED_VALUES = 2_000_000  # in one group, by default
_FEWEST_DRAWS = 100
_PRIOR_DRAWS = 500  # as in pm.sample_prior_predictive
_SAMPLE = ("chain", "draw")

_Variables = dict[str, tuple[tuple[str, ...], Column]]


def convert(
    fit: Fit,
    prior: bool,
    prior_predictive: bool,
    posterior_predictive: bool,
    log_likelihood: bool,
    draws: int | None,
    options: Mapping[str, Any],
) -> Any:
    """Return the groups in ArviZ's container. The options are those of each prediction."""
    arviz, xarray = require("arviz", "arviz"), require("xarray", "arviz")
    model, chains = fit.model, _chains(fit)
    measured = _Measured(model)
    affordable = max(_FEWEST_DRAWS, _PREDICTED_VALUES // max(measured.values.size, 1))
    groups = {
        "posterior": _variables(model, fit.draws, chains),
        "sample_stats": _sample_stats(fit, chains),
        "observed_data": measured.variables(measured.values),
        "constant_data": _constant_data(model),
    }
    thinned = {}
    if posterior_predictive and measured.values.size:
        kept, predicted = _posterior_predictive(
            fit, chains, draws or affordable, affordable, options
        )
        groups["posterior_predictive"] = measured.variables(predicted, _SAMPLE)
        thinned["posterior_predictive"] = {"draw": kept}
    if log_likelihood and measured.values.size:
        kept, terms = _log_likelihood(fit, chains, options)
        groups["log_likelihood"] = measured.variables(terms, _SAMPLE)
        thinned["log_likelihood"] = {"draw": kept}
    if prior:
        drawn = model.sample_prior(draws or _PRIOR_DRAWS, random_seed=options["random_seed"])
        groups["prior"] = _variables(model, drawn, np.arange(drawn.rows)[None])
    if prior_predictive and measured.values.size:
        predicted = model.predict_prior(
            draws=draws or min(affordable, _PRIOR_DRAWS), **options
        ).draws
        groups["prior_predictive"] = measured.variables(predicted[None].copy(), _SAMPLE)

    labels = {"output": model._description.outputs, **measured.labels()}
    for variable in model._description.variables.values():
        labels.update(zip(_dims(model, variable), map(list, variable.labels)))
    datasets = {
        name: _dataset(xarray, group, labels | thinned.get(name, {}), _attributes(fit))
        for name, group in groups.items()
        if group
    }
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xarray.DataTree.from_dict(datasets)


def _posterior_predictive(
    fit: Fit, chains: Column, count: int, affordable: int, options: Mapping[str, Any]
) -> tuple[Column, Array]:
    """Return the draws of each chain that are kept, and predictions shaped (chain, draw, ...)."""
    number, length = chains.shape
    each = min(math.ceil(count / number), length)
    kept = np.arange(each) * length // each
    if each == length or fit.sample_stats.rows <= affordable:
        return kept, fit.predict(draws=fit.sample_stats.rows, **options).draws[chains[:, kept]]
    # The library spaces fewer draws evenly over the posterior's, and so alike in every chain.
    predicted = fit.predict(draws=number * each, **options)
    assert predicted.posterior_draw is not None
    kept = np.minimum(predicted.posterior_draw[:each], length - 1)
    return kept, predicted.draws.reshape(number, each, *predicted.draws.shape[1:])


def _log_likelihood(fit: Fit, chains: Column, options: Mapping[str, Any]) -> tuple[Column, Array]:
    """Return the draws of each chain that could be afforded, and their terms."""
    order = np.random.default_rng(options["random_seed"]).permutation(chains.shape[1])
    terms = fit._pointwise(chains[:, order].T.reshape(-1), options["cores"], options["progressbar"])
    each = len(terms) // len(chains)
    by_chain = terms[: each * len(chains)].reshape(each, len(chains), *terms.shape[1:])
    return np.sort(order[:each]), by_chain[np.argsort(order[:each])].swapaxes(0, 1)


def _chains(fit: Fit) -> Column:
    """Return the indices of the draws, shaped (chain, draw), with chains cut to one length."""
    members, draws = fit._chains(), fit.sample_stats.rows
    # Chains that are too short for ArviZ are worth keeping only for NUTS's statistics.
    if "diverging" not in fit.sample_stats and min(map(len, members), default=0) < _SHORTEST_CHAIN:
        count = min(_CHAINS, max(draws // _SHORTEST_CHAIN, 1))
        members = np.array_split(np.arange(draws), count)
    length = min(map(len, members))
    return np.array([indices[:length] for indices in members])


def _dims(model: Model, variable: Variable) -> list[str]:
    """Return a variable's dimensions. That of a group is its column, unless the name is taken."""
    if not variable.parameter:
        return list(variable.dims)
    variables = model._description.variables.values()
    taken = {dim for other in variables if not other.parameter for dim in other.dims}
    taken |= {*_SAMPLE, "output", "observation", "run", *(other.name for other in variables)}
    return _renamed(list(variable.dims), taken)


def _variables(model: Model, draws: Mapping[str, Column], chains: Column) -> _Variables:
    return {
        name: ((*_SAMPLE, *_dims(model, variable)), draws[name][chains])
        for name, variable in model._description.variables.items()
    }


def _sample_stats(fit: Fit, chains: Column) -> _Variables:
    types = {"diverging": bool, "tree_depth": np.int64, "n_steps": np.int64}
    return {
        name: (_SAMPLE, column[chains].astype(types.get(name, np.float64)))
        for name, column in fit.sample_stats.items()
        if name != "chain"
    }


def _constant_data(model: Model) -> _Variables:
    variables: _Variables = {}
    known = model._description.codings
    observations, runs = (codings.as_passed(known, model._numbers(i) or {}) for i in range(2))
    for name, column in observations.items():
        if name not in model._description.outputs:
            variables[name] = (("observation",), column.copy())
    for name, column in runs.items():
        variables[_unused(f"run_{name}", variables)] = (("run",), column.copy())
    for name, values in model._description.document.get("coords", {}).items():
        variables[_unused(name, variables)] = (("output",), np.array(values))
    return variables


class _Measured:
    """The observed outputs, and how arrays of their shape become variables.

    Each output is a variable, since it has its own units, and holds only the rows at which it was
    measured. Without inputs there is often one row, so a list of outputs stays one vector.
    """

    def __init__(self, model: Model) -> None:
        table, self._outputs = model.observations, model._description.outputs
        self._listed = model._description.listed
        self._vector = self._listed and not model._description.inputs
        columns = np.column_stack([table[k] for k in self._outputs]) if table else np.empty((0, 1))
        self.values: Array = columns if self._listed else columns[:, 0]
        self._rows = [np.flatnonzero(np.isfinite(column)) for column in columns.T]
        self._numbers = model._description.observed_rows()
        own = _renamed([f"{output}_observation" for output in self._outputs], ())
        complete = [len(rows) == len(self.values) for rows in self._rows]
        self._dims = ["observation" if all_rows else dim for all_rows, dim in zip(complete, own)]

    def labels(self) -> dict[str, Any]:
        own = {dim: self._numbers[rows] for dim, rows in zip(self._dims, self._rows)}
        return {**own, "observation": self._numbers}

    def variables(self, values: Array, leading: tuple[str, ...] = ()) -> _Variables:
        if not values.size:
            return {}
        if self._vector:
            return {"outputs": ((*leading, "observation", "output"), values)}
        values = values if self._listed else values[..., None]
        return {
            output: ((*leading, self._dims[i]), values[..., rows, i])
            for i, (output, rows) in enumerate(zip(self._outputs, self._rows))
        }


def _renamed(names: list[str], reserved: Collection[str]) -> list[str]:
    """Return distinct names that xarray can take. One that is usable as it is stays its owner's."""
    # A slash would be read as a path, by DataTree and by netCDF.
    new = {name: name for name in names if "/" not in name and name not in reserved}
    for name in names:
        if name not in new:
            new[name] = _unused(name.replace("/", "_"), {*reserved, *new.values()})
    return [new[name] for name in names]


def _unused(name: str, taken: Iterable[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _dataset(
    xarray: Any, variables: _Variables, labels: Mapping[str, Any], attributes: dict[str, Any]
) -> Any:
    sizes = {k: n for dims, values in variables.values() for k, n in zip(dims, values.shape)}
    named = dict(zip(_renamed(list(variables), {*sizes, *_SAMPLE}), variables.values()))
    coords = {dim: labels.get(dim, np.arange(size)) for dim, size in sizes.items()}
    return xarray.Dataset(named, coords, attributes)


def _attributes(fit: Fit) -> dict[str, Any]:
    """Return the verdict on the fit, in the types that netCDF can store."""
    diagnostics = fit.diagnostics
    numbers = {name: getattr(diagnostics, name) for name in ("ess", "pareto_k", "truncation")}
    return {
        "inference_library": "vcal",
        "inference_library_version": __version__,
        "method": diagnostics.method,
        "converged": int(diagnostics.converged),
        "warnings": "\n".join(diagnostics.warnings),
        **{name: value for name, value in numbers.items() if value is not None},
    }
