"""The calibration model."""

from __future__ import annotations

import contextlib
import ctypes
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._base import checks as check
from .._base import display
from .._base.checks import Array
from .._base.display import Displayed, Layout
from .._base.errors import InputError, warn
from .._ensembles.checkpoint import retries
from .._ensembles.live import CommandSimulator, live_simulator
from .._ensembles.route import Route, routed
from .._native import arrow
from .._native.calls import run
from .._native.description import Description, Variable
from .._native.handles import Handle
from .._native.objects import Likelihood, Native, SavedFit, SavedModel, SpecifiedModel
from .._spec import arguments as spec
from .._spec import error_models
from .._spec import parameters as unknowns
from .._spec.error_models import Family, Noise
from .._spec.gp import GP, gp_document
from .._spec.methods import Method, method_document
from .._spec.parameters import Parameters
from .._spec.values import ValueLike
from .._spec.vines import Vine, checked_vine
from .._tables import codings
from .._tables.outputs import SimulatorFunction
from .._tables.snapshot import Originals, TableLike, snapshot
from .._tables.table import Table
from .fit import Fit
from .predict import predict, renamed

_LIKELIHOODS_KEPT = 8


class Model(Displayed):
    """A calibration model: y = f(inputs, parameters) + discrepancy(inputs) + noise.

    The simulator f is either called directly, or known through runs and emulated by a Gaussian
    process. A table is a data frame of pandas, Polars or a like library, an xarray ``Dataset``,
    anything with ``__arrow_c_stream__``, or a dict of arrays. Columns are matched by name and
    others are ignored. The tables are copied, so a model never changes. It can be shared among
    threads and processes, and pickled, which keeps only the columns that it uses.

    Args:
        observations: The measurements: inputs and output. None makes an emulator on its own.
        runs: The simulator's runs: inputs, parameters and output.
        inputs: The control columns, which are in both tables. May be empty. Dates, times and
            durations are measured in days. A formula sees a date as the days since the first date
            in the tables, and a function gets ``datetime64``.
        categorical: Those of the inputs whose values are labels, which have no order.
        parameters: ``{name: prior}``, or a list of names for priors uniform over the runs' range.
            A number fixes a parameter, `ByGroup` gives it a value for each level of a column, and
            ``("a", "b"): MvNormal(mu, cov)`` is a joint prior.
        output: The output column, or a list of them. With a list, variables and predictions gain an
            axis. With two or more, a null in the observations means that this output was not
            measured there.
        simulator: In place of runs: a formula such as ``"a*cos(t) + b"``, a list with a formula for
            each output, or a function ``f(inputs, parameters)``. The function takes a dict of
            arrays and a dict of floats, and returns shape ``(rows,)``, or ``(rows, outputs)``. A
            dict or a frame is read by the outputs' names. NaN or infinity from it rejects that
            point, and an exception from it passes to the caller, unless `fit` has an executor.
            Or a `Command`, which runs a program and counts as a function.
        constraints: Inequalities between formulas of the parameters, such as ``["k1 < k2"]``. The
            prior is cut off where one fails, at any level, and a fit calls no simulator there.
        emulator: A `GP` over the inputs and parameters. The default has a `Linear` mean, an
            estimated nugget, and `ExpQuad` or `Matern52`, whichever fits the runs better.
        discrepancy: A `GP` over the inputs, or None for none. The default is `Matern52` with zero
            mean, or none if there are no inputs.
        noise: Prior, number or `Noise` for σ, the standard deviation of the observations' error, or
            a list with one for each output. The default is scaled to the data.
        transform: ``"log"``, ``"log1p"``, ``"sqrt"`` or ``"logit"``, or a list with one for each
            output. The emulator, the discrepancy and the noise live on that scale. Tables,
            simulators, known errors and predictions stay in your units.
        family: ``"gaussian"``, ``"t"``, ``"poisson"``, ``"negativebinomial"`` or a `Family`. For
            counts the simulator gives the mean, and the discrepancy acts on its logarithm. If
            this, ``noise``, ``error`` and ``error_covariance`` are all left out, a fit chooses the
            errors from the data; ``"gaussian"`` keeps the plain ones.
        run_error: A column of the runs' known standard deviations, or a list as for ``error``.
        stochastic: True if the simulator is noisy, and each observation is one realisation of it,
            and so carries the runs' noise too.
        coords: For outputs in wide form, ``{name: values}`` with a value for each output. They then
            share one discrepancy, over the inputs and these.
        error: A column of known standard deviations, added to σ in quadrature, or a list with one
            for each output (None where there is none).
        error_covariance: A known covariance matrix of the observations' errors, with a row for each
            observation. With several outputs, each observation has its outputs' rows together.
            Those of values that were not measured may be NaN. A frame is matched to the
            observations by its labels.
        missing: ``"error"`` refuses NaN, null and infinity. ``"drop"`` leaves those rows out and
            says how many.
        components: The number of principal components through which several outputs are emulated.
            None chooses it.
        jacobian: The derivatives of a function ``simulator``, from the same arguments: an array
            with a further last axis for the parameters, fixed ones included, or a dict or a frame
            by parameter. It serves where the function is called directly and not emulated.
            Without it, finite differences are used there.
        thread_safe: True lets several threads call those functions at once. Otherwise they run
            only on the thread that called vcal, or on the executor that you give to `fit`.

    Raises:
        InputError: If an argument or a table is not usable.
    """

    _predictor = "model_predict_prior"

    def __init__(
        self,
        observations: TableLike | None,
        runs: TableLike | None = None,
        *,
        inputs: Iterable[str],
        parameters: Parameters | Iterable[str],
        output: str | Iterable[str],
        categorical: str | Iterable[str] | None = None,
        simulator: str | Sequence[str] | SimulatorFunction | None = None,
        constraints: Iterable[str] | None = None,
        emulator: GP | None = None,
        discrepancy: GP | None | spec.Default = spec.Default.DEFAULT,
        noise: ValueLike | Noise | Sequence[ValueLike | Noise | None] | None = None,
        transform: str | Sequence[str | None] | None = None,
        family: str | Family | None = None,
        run_error: str | Sequence[str | None] | None = None,
        stochastic: bool = False,
        coords: Mapping[str, Any] | None = None,
        error: str | Sequence[str | None] | None = None,
        error_covariance: Any = None,
        missing: str = "error",
        components: int | None = None,
        jacobian: SimulatorFunction | None = None,
        thread_safe: bool = False,
    ) -> None:
        named = spec.output(output)
        outputs = [named] if isinstance(named, str) else named
        document = spec.discrepancy(discrepancy) | check.given(
            inputs=check.names("inputs", inputs),
            categorical=check.optional(check.names, "categorical", categorical),
            parameters=unknowns.document(parameters),
            constraints=None if constraints is None else unknowns.constraints(constraints),
            output=named,
            simulator=spec.formulas(spec.by_output("simulator", simulator, outputs)),
            emulator=check.optional(gp_document, "emulator", emulator),
            noise=spec.noise(spec.by_output("noise", noise, outputs)),
            error=spec.error("error", error, outputs),
            run_error=spec.error("run_error", run_error, outputs),
            transform=error_models.transform(spec.by_output("transform", transform, outputs)),
            family=check.optional(error_models.family, "family", family),
            stochastic=check.flag("stochastic", stochastic) or None,
            coords=error_models.coords(coords, outputs),
            missing=check.choice("missing", missing, ("error", "drop")),
            components=check.optional(check.count, "components", components),
        )
        live = live_simulator(simulator if callable(simulator) else None, jacobian, thread_safe)
        measured = spec.columns(document, "inputs", "output", "error")
        measured += error_models.followed(document.get("noise"))
        measured += unknowns.group_columns(document["parameters"])
        varied = spec.columns(document, "inputs", "parameters", "output", "run_error")
        varied += error_models.followed(document.get("emulator", {}).get("nugget"))
        copy = functools.partial(snapshot, is_label=spec.is_label(document))
        whole = Originals(
            None if observations is None else copy("observations", observations, measured),
            None if runs is None else copy("runs", runs, varied),
        )
        tables = [
            (whole.observations, measured),
            (whole.runs, varied),
            (spec.covariance(error_covariance, whole.observations, outputs), ["covariance"]),
        ]
        native = SpecifiedModel(check.encode(document), tables, live)
        self._attach(native, whole)
        native.drop_unused()
        warn(self._description.document.get("warnings") or [])

    @staticmethod
    def _as_fitted(native: SavedFit, originals: Originals) -> Model:
        """Return the model that a fit holds."""
        model = Model.__new__(Model)
        model._attach(SavedModel(native), originals)
        if not model._description.document["observations"]:
            model.__class__ = Emulator
        return model

    def _attach(self, native: Native, originals: Originals) -> None:
        self._native = native
        self._originals = originals
        self._description = Description(native.handle().document("model_describe"))
        self._likelihoods: dict[tuple[Vine | None, int], Likelihood] = {}
        if native.simulator is not None:
            table = self._numbers(0) or Table()
            observed = {name: table[name].copy() for name in self.inputs}
            native.simulator.serve(
                observed, self._description.codings, self.parameters, self.outputs
            )

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs."""
        return list(self._description.inputs)

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters, fixed ones included."""
        return list(self._description.parameters)

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs: a list even if there is only one."""
        return list(self._description.outputs)

    @property
    def variables(self) -> dict[str, Variable]:
        """The unknowns by name, with their shapes and labels. Fixed values are not variables."""
        return dict(self._description.variables)

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each scalar variable as text, with the defaults filled in."""
        return self._description.priors()

    @property
    def observations(self) -> Table | None:
        """The columns and rows of the observations that the model uses, or None."""
        return self._data(0)

    @property
    def runs(self) -> Table | None:
        """The columns and rows of the runs that the model uses, or None."""
        return self._data(1)

    def _data(self, which: int) -> Table | None:
        numbers = self._numbers(which)
        return numbers and Table(codings.as_shown(self._description.codings, numbers))

    def _numbers(self, which: int) -> Table | None:
        """Return the observations (0) or the runs (1), with numbers for labels and times."""
        model, out = self._native.handle(), ctypes.c_void_p()
        model.library.call("model_data", model, *[out if i == which else None for i in range(2)])
        if not out:
            return None
        columns = arrow.read(Handle(model.library, "table", out, None)).columns
        return Table(codings.as_numbers(self._description.codings, columns))

    def fit(
        self,
        *,
        vine: Vine | None = None,
        method: Method | None = None,
        draws: int = 2000,
        random_seed: int | None = None,
        cores: int | None = None,
        max_time: float | None = None,
        max_calls: int | None = None,
        executor: Any = None,
        checkpoint: check.FilePath | None = None,
        retry_failed: bool = False,
        modular: bool = False,
        start: Fit | None = None,
        progressbar: bool = True,
    ) -> Fit:
        """Infer all the variables. Ctrl-C stops it. Each reason for doubt is a `FitWarning`.

        Args:
            vine: `Exact`, `Nearest`, `DVine`, `CVine`, or an earlier ``fit.vine``. None uses
                whatever the fit finds sufficient.
            method: `Pathwise`, `BlackBox`, `NUTS` or `SMC`. None searches for the modes, and then
                tries importance sampling, tempering and NUTS as needed.
                ``fit.diagnostics.stages`` says what ran.
            draws: The number of posterior draws.
            random_seed: The same seed gives the same draws, on any number of cores.
            cores: The most cores to use, and the most runs of a `Command` at once if there is no
                executor. None uses all.
            max_time: Seconds after which to return the best result so far, marked as not converged.
            max_calls: The most times that a function ``simulator`` and its ``jacobian`` are called.
                The default method needs a few hundred if the outputs are smooth. Calls that are
                read from a checkpoint count too.
            executor: A ``concurrent.futures`` executor or a Dask client on which those calls are
                made, several at once. It is left open. A call that raises there, or whose worker
                dies, rejects its point and is reported by a `FitWarning`.
            checkpoint: A file that each of those calls is written to as it finishes. A later fit
                reads them from it, and makes only the calls that it lacks.
            retry_failed: Whether to make the runs of a `Command` again that the checkpoint records
                as failed. A function's failed calls are always made again.
            modular: If True the emulator learns from the runs alone, so that a poor discrepancy
                model cannot distort it. That holds for its variables and for predictions of the
                ``"simulator"``; other kinds of prediction use the observations too.
            start: An earlier `Fit` to begin from, also a loaded one: to continue after
                ``max_time``, or after adding rows. It must have draws of all this model's
                variables. Its options are not carried over.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        vine = checked_vine(vine)
        options = check.given(
            vine=vine and vine._document(),
            method=method_document(method, self._description),
            draws=check.count("draws", draws),
            random_seed=check.seed(random_seed),
            cores=check.optional(check.count, "cores", cores),
            max_time=check.optional(check.positive, "max_time", max_time),
            modular=check.flag("modular", modular),
        )
        shown = check.flag("progressbar", progressbar)
        if start is not None and not isinstance(start, Fit):
            raise check.wrong("start", "a Fit, from Model.fit or vcal.load(path)", start)
        earlier = None if start is None else start._native.handle()
        most = check.optional(check.count, "max_calls", max_calls)
        retry = retries(retry_failed, checkpoint)
        own = self._native.handle().keep
        with self._route(most, executor, checkpoint, options.get("cores"), retry) as route:
            options |= check.given(max_calls=route and route.max_calls)
            arguments = (route and route.struct(own), earlier, check.encode(options))
            handle = self._native.new("fit", "model_fit_through", *arguments, progressbar=shown)
        fit = Fit(SavedFit.of(handle, self._native.simulator), self)
        warn(fit.diagnostics.warnings)
        return fit

    def _route(
        self,
        max_calls: int | None,
        executor: Any,
        checkpoint: object,
        cores: int | None,
        retry: bool,
    ) -> contextlib.AbstractContextManager[Route | None]:
        """Return the route for a fit's calls, which is None if they take the model's own."""
        given = check.given(max_calls=max_calls, executor=executor, checkpoint=checkpoint)
        if not given and not isinstance(self._native.simulator, CommandSimulator):
            return contextlib.nullcontext()
        if self._native.simulator is None:
            unloaded = self._description.document["simulator"] == "callback"
            raise InputError(
                f"{', '.join(given)}: only for a simulator that is a function, and this model has "
                f"none; {'pass simulator to load' if unloaded else 'leave that out'}"
            )
        return routed(self._native.simulator, max_calls, executor, checkpoint, cores, retry)

    def log_likelihood(self, point: Mapping[str, Any], vine: Vine | None = None) -> float:
        """Return log p(data | point), with all constants, in the data's units.

        It is a smooth function of the point, and ``-inf`` at a numerically bad one.

        Args:
            point: A value for each of `variables`.
            vine: None is exact up to 1,000 rows, and above that a structure built once at the mode.
                ``fit.vine`` is the structure that a fit ended on.
        """
        flat = self._description.flatten("point", point)
        return self._likelihood(vine).evaluate(flat, gradient=False)[0]

    def log_likelihood_and_gradient(
        self, point: Mapping[str, Any], vine: Vine | None = None
    ) -> tuple[float, dict[str, float | Array]]:
        """Return `log_likelihood` and a dict of its derivatives, shaped as the variables."""
        flat = self._description.flatten("point", point)
        value, gradient = self._likelihood(vine).evaluate(flat, gradient=True)
        return value, self._description.unflatten(gradient)

    def _likelihood(self, vine: Vine | None, cores: int = 0) -> Likelihood:
        """Return the likelihood on a vine, whose structure is built once. cores=0 uses all."""
        key = (checked_vine(vine), cores)
        likelihood = self._likelihoods.get(key)
        if likelihood is None:
            document = None if vine is None else check.encode(vine._document())
            likelihood = Likelihood(self._native, document, cores)
            # The dict is replaced and never changed, so threads need no lock.
            kept = list(self._likelihoods.items())[1 - _LIKELIHOODS_KEPT :]
            self._likelihoods = dict([*kept, (key, likelihood)])
        return likelihood

    def sample_prior(self, draws: int = 2000, *, random_seed: int | None = None) -> Table:
        """Return draws of every variable from its prior, laid out as `Fit.draws`.

        Args:
            draws: The number of draws.
            random_seed: The same seed gives the same draws.
        """
        options = check.given(
            draws=check.count("draws", draws), random_seed=check.seed(random_seed)
        )
        model = self._native.handle()
        table = run(lambda _: model.new("table", "model_sample_prior", check.encode(options)))
        return self._description.draws(arrow.read(table))

    predict_prior = renamed(
        predict,
        "Model.predict_prior",
        "Predict from the prior. The arguments are those of `Fit.predict`.",
    )

    def _headline(self) -> str:
        document = self._description.document
        parts = [display.counted(document[t], t) for t in ("observations", "runs") if document[t]]
        called = (
            "a program" if isinstance(self._native.simulator, CommandSimulator) else "a function"
        )
        live = {"formula": ["a formula"], "callback": [called]}.get(document["simulator"], [])
        return f"of {display.listing(self.outputs)} from {' and '.join(parts + live)}"

    def _layout(self) -> Layout:
        priors = list(self.priors.items())
        rows = [
            ("...", "") if i is None else priors[i] for i in display.shown_rows(len(priors), 60)
        ]
        notes = [
            f"Inputs: {display.listing(self.inputs)}",
            f"Parameters: {display.listing(self.parameters)}",
        ]
        for name, coding in self._description.codings.items():
            if coding.origin and not coding.levels:
                notes.append(f"{name} is in days since {coding.origin}{coding.zone and ' UTC'}")
        if constraints := self._description.document["constraints"]:
            notes.append(f"Constraints: {'; '.join(constraints)}")
        title = f"{type(self).__name__} {self._headline()}"
        return Layout(title, ("variable", "prior"), rows, 2, notes)


class Emulator(Model):
    """A Gaussian process emulator of a simulator's runs, with no observations.

    It is ``Model(None, runs, ...)``. Its fit can be validated, can predict at a table of inputs
    and parameters, and gives sensitivities. See `Model` for the arguments.
    """

    def __init__(
        self,
        runs: TableLike,
        *,
        inputs: Iterable[str] = (),
        parameters: Parameters | Iterable[str] = (),
        output: str | Iterable[str],
        categorical: str | Iterable[str] | None = None,
        emulator: GP | None = None,
        transform: str | Sequence[str | None] | None = None,
        run_error: str | Sequence[str | None] | None = None,
        stochastic: bool = False,
        missing: str = "error",
        components: int | None = None,
    ) -> None:
        super().__init__(
            None,
            runs,
            inputs=inputs,
            parameters=parameters,
            output=output,
            categorical=categorical,
            emulator=emulator,
            transform=transform,
            run_error=run_error,
            stochastic=stochastic,
            missing=missing,
            components=components,
        )
