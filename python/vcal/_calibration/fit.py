"""A fitted model, and all that can be asked of it."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks as check
from .._base import display
from .._base.checks import Array, Column, Document, FilePath
from .._base.display import Displayed, Layout
from .._base.errors import InputError, warn
from .._native import arrow
from .._native.calls import run
from .._native.objects import SavedFit
from .._page import page
from .._plots.kinds import plot
from .._results.arviz import convert
from .._results.checks import Checks, LeaveOneOut
from .._results.posterior import Diagnostics, Evidence, Variational
from .._results.reports import SUMMARY_PROB, Beside, Sensitivity, Summary, Validation
from .._spec.vines import Vine, resolved_vine
from .._tables.table import Table
from . import decisions, history
from .predict import predict

if TYPE_CHECKING:
    from .model import Model


class Fit(Displayed):
    """A posterior, from `Model.fit` or `load`.

    It can be shared among threads and processes, and pickled. A pickle holds what `save` writes,
    and the simulator.

    Attributes:
        model: The `Model` that was fitted. It is another than the one that you built if the fit
            chose anything for it; ``diagnostics.choices`` says what.
        draws: Equally weighted draws: a `Table` from each variable's name to a read-only array of
            shape ``(draws,)``, or ``(draws, k)`` for a vector.
        sample_stats: A `Table` with each draw's ``chain``, its log density ``lp`` where that is
            known, and NUTS's statistics if the draws are its own. Draws come chain by chain, and
            chains may differ in length by one. Draws that have no order are all in chain 0.
        variational: The `Variational` parameters λ.
        trace: λ along the way: a `Table` of ``step``, ``change``, ``mean`` and ``sd``, with the
            last two ordered as ``variational.names``. It may have no rows.
        diagnostics: The `Diagnostics`, with the warnings.
        vine: The structure that the fit ended on, to pass as ``vine=``.
    """

    _predictor = "fit_predict"
    _best: Beside | None = None

    def __init__(self, native: SavedFit, model: Model) -> None:
        handle = native.handle()

        def table(name: str) -> arrow.Result:
            return arrow.read(handle.new("table", f"fit_{name}"))

        diagnostics = handle.document("fit_diagnostics")
        self._native = native
        self._summary = run(lambda _: table("summary"))
        if diagnostics["choices"]:
            model = model._as_fitted(native, model._originals)
        self._description = model._description
        self.model = model
        self.draws: Table = model._description.draws(table("draws"))
        self.sample_stats = Table(table("sample_stats").columns)
        self.variational = Variational(table("variational"), model.variables)
        self.trace = Table(table("trace").columns)
        self.diagnostics = Diagnostics._from_document(diagnostics)
        self.vine: Vine = resolved_vine(diagnostics["vine"])

    def summary(self, prob: float = SUMMARY_PROB) -> Summary:
        """Return each variable's mean, standard deviation and quantiles, with the warnings.

        With a discrepancy, and a formula or runs as the simulator, it is printed with each
        parameter's `best_fit` beside its posterior. The first printing works that out.

        Args:
            prob: The probability between the two outer quantiles. They are named for their levels:
                ``q5`` and ``q95`` by default, and ``q2.5`` and ``q97.5`` at 0.95.
        """
        level, result = check.probability("prob", prob), self._summary
        if level != SUMMARY_PROB:
            handle = self._native.handle()
            result = run(lambda _: arrow.read(handle.new("table", "fit_summary_at", level)))
        return Summary(result.copies(), self.diagnostics._notes(), self._beside)

    def _beside(self) -> Beside:
        """Return the best fit that a printed summary shows. It is worked out once."""
        if self._best is None:
            result = arrow.read(self._native.new("table", "fit_beside_summary", progressbar=True))
            notes = [*result.info["notes"], *display.warning_notes(result.info["warnings"])]
            self._best = Beside(result.copies(), notes)
        return self._best

    def log_evidence(
        self,
        *,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Evidence:
        """Return log p(observations | runs), in the data's units, with its standard error.

        The difference between two models of the same observations is their log Bayes factor. It
        depends on the width of every prior, and default priors depend on the data: give your own
        before comparing models. It evaluates the likelihood many times, so it can take a while,
        and it calls a simulator that is a function. Ctrl-C stops it.

        Args:
            random_seed: The same seed gives the same estimate. None takes the fit's seed.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.

        Raises:
            InputError: If the fit is truncated, modular or not converged, has too few draws to
                outline the posterior, or has no observations.
        """
        options = check.encode(check.seed_and_cores(random_seed, cores))
        shown, handle = check.flag("progressbar", progressbar), self._native.handle()
        found = run(
            lambda call: handle.document("fit_log_evidence", options, *call.progress),
            progressbar=shown,
        )
        return Evidence(float(found["value"]), float(found["error"]))

    predict = predict
    report = page.report
    best_fit = decisions.best_fit
    suggest_measurements = decisions.suggest_measurements
    suggest_runs = decisions.suggest_runs
    history_match = history.history_match

    def check(self, *, cores: int | None = None, progressbar: bool = True) -> Checks:
        """Return the checks on the model's assumptions, which every fit runs, with the residuals.

        Args:
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        result = self._ask("fit_check", {}, None, cores, progressbar)
        return Checks(result, self._description, self.model._numbers(0))

    def loo(
        self,
        *,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> LeaveOneOut:
        """Predict each observed value from all the others, and return the total log density.

        The draws are weighed, by Pareto-smoothed importance sampling. Where a value moves the
        posterior too far for that, the model is fitted again without it.

        Args:
            random_seed: The same seed gives the same result. None takes the fit's seed.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        result = self._ask("fit_loo", {}, random_seed, cores, progressbar)
        found = LeaveOneOut(result, self._description)
        warn(found.warnings)
        return found

    def _pointwise(self, draws: Column, cores: object, progressbar: object) -> Array:
        """Return each value's log density given the others, at the first of those draws."""
        listed = (ctypes.c_size_t * len(draws))(*draws)
        result = self._ask("fit_pointwise", {}, None, cores, progressbar, listed, len(draws))
        terms = result.columns["log_likelihood"]
        by_draw = terms.reshape(len(terms), result.info["draws"], -1).swapaxes(0, 1)
        return by_draw if self._description.listed else by_draw[..., 0]

    def validate(
        self,
        *,
        folds: int | None = None,
        group: str | Iterable[str] | None = None,
        prob: float = 0.9,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Validation:
        """Cross-validate the emulator and the predictions of the observations.

        Args:
            folds: The number of parts to hold out in turn; by default 5.
            group: A column, or a list of them. Rows that agree in these are held out together, in
                place of runs that share their parameters and observations that share their inputs.
                A fit that was loaded or unpickled has only the columns that its model uses.
            prob: The probability of the intervals whose coverage is reported.
            random_seed: The same seed gives the same folds.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        groups = [] if group is None else check.names("group", group)
        options = check.given(
            folds=check.optional(check.count, "folds", folds),
            group=groups or None,
            prob=check.probability("prob", prob),
        )
        if groups and not any(self.model._originals):
            kept = [*(self.model.observations or ()), *(self.model.runs or ())]
            for name in (name for name in groups if name not in kept):
                raise InputError(
                    "group: a fit that was loaded or unpickled has only the columns that its model "
                    f'uses, and "{name}" is not one. Validate it where the model was built.'
                )
        streams = [
            arrow.Stream(table.select(groups) if table and groups else None)
            for table in self.model._originals
        ]
        result = self._ask("fit_validate", options, random_seed, cores, progressbar, *streams)
        validation = Validation(Table(result.columns), result.info, self._description.listed)
        warn(validation.warnings)
        return validation

    def sensitivity(
        self,
        *,
        samples: int | None = None,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Sensitivity:
        """Return main and total Sobol indices of the emulated or direct simulator.

        Args:
            samples: The size of the Monte Carlo sample; by default 4096.
            random_seed: The same seed gives the same indices.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        options = check.given(samples=check.optional(check.count, "samples", samples))
        result = self._ask("fit_sensitivity", options, random_seed, cores, progressbar)
        warn(result.info.get("warnings") or [])
        return Sensitivity(result.copies(), self._description.listed)

    def to_arviz(
        self,
        *,
        prior: bool = True,
        prior_predictive: bool = True,
        posterior_predictive: bool = True,
        log_likelihood: bool = True,
        draws: int | None = None,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Any:
        """Return an ``InferenceData`` under ArviZ 0.x, or an ``xarray.DataTree`` under ArviZ 1.x.

        Draws that come in chains, from NUTS or SMC, keep them. Other draws have no order and are
        dealt into four, so ArviZ's R-hat and effective sample size say nothing about them: see
        `diagnostics`. Chains are cut to one length.

        Args:
            prior: Whether to include draws from the prior.
            prior_predictive: Whether to include `Model.predict_prior` at the observations.
            posterior_predictive: Whether to include `predict` at the observations.
            log_likelihood: Whether to include each value's log density given all the others, for
                ``az.loo``. On many rows it is worked out at only some of the draws.
            draws: The number of draws in each of the first three groups. By default the posterior
                predictive has as many as the posterior and the others 500, but a predictive group
                is held to two million values, or to 100 draws if that is more. The posterior
                predictive keeps the posterior's chains and labels, so its number is rounded up to
                fill them evenly, and is at most the posterior's.
            random_seed: The same seed gives the same groups. None takes the fit's seed.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        if draws is not None and not (prior or prior_predictive or posterior_predictive):
            raise InputError("draws concerns only the three groups that were left out")
        return convert(
            self,
            check.flag("prior", prior),
            check.flag("prior_predictive", prior_predictive),
            check.flag("posterior_predictive", posterior_predictive),
            check.flag("log_likelihood", log_likelihood),
            check.optional(check.count, "draws", draws),
            self._work(random_seed, cores, progressbar),
        )

    def plot(
        self,
        kind: str = "pairs",
        *,
        var_names: str | Iterable[str] | None = None,
        x: str | None = None,
        outputs: str | Iterable[str] | None = None,
        prob: float | None = None,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Any:
        """Draw the fit with matplotlib, and return the ``Figure``.

        Intervals at the observations' rows are normal ones, from the predictive mean and standard
        deviation. Those along a curve are quantiles of draws, unless there are very many outputs.

        Args:
            kind: ``"pairs"`` for the parameters against their priors and the runs' range,
                ``"groups"`` for each level of a `ByGroup` beside its population,
                ``"predictions"`` for bands over the data, ``"discrepancy"``, ``"residuals"`` for
                `check`, ``"validation"`` for `validate` with its default folds, or
                ``"convergence"``.
            var_names: For pairs and convergence: variables, or entries such as
                ``"emulator_ls[load]"``. The default is the parameters. For groups: parameters.
            x: For predictions, the discrepancy and residuals: the input to plot along. For the
                first two, the default is the one that needs the fewest panels.
            outputs: For those kinds and validation: the outputs to show.
            prob: For groups, predictions, the discrepancy and validation: the probability inside
                the intervals; by default 0.9.
            random_seed: The same seed gives the same figure. None takes the fit's seed.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        given = check.given(var_names=var_names, x=x, outputs=outputs, prob=prob)
        return plot(self, kind, given, self._work(random_seed, cores, progressbar))

    def _chains(self) -> list[Column]:
        """Return the indices of the draws in each chain. Unordered draws have no chains."""
        chain = self.sample_stats["chain"]
        members = [np.flatnonzero(chain == label) for label in np.unique(chain)]
        # Unordered draws are all labelled 0, as is a lone chain of NUTS.
        return members if len(members) > 1 or "diverging" in self.sample_stats else []

    def _work(self, random_seed: object, cores: object, progressbar: object) -> Document:
        seed = self.diagnostics.random_seed if random_seed is None else check.seed(random_seed)
        return {"random_seed": seed, "cores": cores, "progressbar": progressbar}

    def _ask(
        self,
        function: str,
        options: Document,
        random_seed: object,
        cores: object,
        progressbar: object,
        *leading: object,
    ) -> arrow.Result:
        document = options | check.seed_and_cores(random_seed, cores)
        shown = check.flag("progressbar", progressbar)
        arguments = (*leading, check.encode(document))
        return arrow.read(self._native.new("table", function, *arguments, progressbar=shown))

    def save(self, path: FilePath) -> None:
        """Write the fit and its model to one checksummed Arrow file, atomically, for `load`.

        A simulator that is a function is not stored.

        Raises:
            OSError: If the file cannot be written.
        """
        self._native.save(check.path("path", path))

    def _layout(self) -> Layout:
        layout = self.summary()._layout()
        layout.title = f"Fit {self.model._headline()}: {self.sample_stats.rows:,} draws"
        return layout
