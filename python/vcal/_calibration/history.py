"""History matching: ruling out parameters, wave by wave."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Union

from .._base import checks as check
from .._base import display
from .._base.checks import Array, Document
from .._base.display import Displayed, Layout
from .._base.errors import InputError, warn
from .._ensembles.design import Design, from_result
from .._native import arrow
from .._native.description import Description
from .._native.handles import Handle, Slot
from .._native.objects import Native
from .._plots.history import projections
from .._tables import labels
from .._tables.snapshot import TableLike, snapshot
from .subject import Subject

_SD = Union[float, str, None]
SDs = Union[_SD, Sequence[_SD], Mapping[str, _SD]]


@dataclass
class _Wave(Native):
    """A match, and what it takes to make it again. Its seed is its options' or its fit's."""

    fit: Native
    observations: Any  # a pyarrow table
    previous: _Wave | None
    options: bytes
    _slot: Slot = field(default_factory=Slot)
    simulator = None

    def start(self, progressbar: bool) -> Handle:
        return self._slot.get(lambda: self._build(progressbar))

    def _build(self, progressbar: bool = False) -> Handle:
        earlier = self.previous and self.previous.handle()
        arguments = arrow.Stream(self.observations), earlier, self.options
        return self.fit.new("history", "fit_history_match", *arguments, progressbar=progressbar)


class HistoryMatch(Displayed):
    """What one or more waves leave of the first one's prior, from `Fit.history_match`.

    It can be pickled, with its emulators. The copy repeats each wave's search when first used.

    Attributes:
        fraction: The share of the prior that no wave rules out.
        fraction_error: Its Monte Carlo standard error.
        threshold: The implausibility above which a point is ruled out.
        warnings: Each reason for doubt about this wave.
    """

    def __init__(self, native: _Wave, description: Description, document: Document) -> None:
        self._native, self._description, self._document = native, description, document
        self.fraction = float(document["fraction"])
        self.fraction_error = float(document["fraction_error"])
        self.threshold = float(document["waves"][-1]["threshold"])
        self.warnings: list[str] = document["warnings"]

    def implausibility(
        self, table: TableLike, *, cores: int | None = None, progressbar: bool = True
    ) -> Array:
        """Return the implausibility of each row. A row is ruled out if that is above `threshold`.

        It is the worst of all waves, each rescaled to this one's threshold, and is infinite where
        a constraint is broken.

        Args:
            table: A column for each free parameter. Inputs are not read, since each point is
                compared with all the observations.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        names = self._description.parameters
        free = [name for name in names if name in self._description.variables]
        points = snapshot("table", table, names).select(free, names)
        options = check.seed_and_cores(None, cores)
        return self._ask("implausibility", [points], options, progressbar).copies()[
            "implausibility"
        ]

    def design(
        self,
        count: int,
        *,
        at: TableLike | None = None,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Design:
        """Choose the next wave's runs, spread over what is not ruled out.

        Args:
            count: The number of points. Each is one call in `run_design`.
            at: The inputs at which each point is run. None is the observations' distinct ones.
            random_seed: The same seed gives the same design.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.

        Raises:
            InputError: If every point is ruled out.
        """
        inputs, parameters = self._description.inputs, self._description.parameters
        options = {"count": check.count("count", count), **check.seed_and_cores(random_seed, cores)}
        rows, is_label = None, self._description.is_label()
        if at is not None:
            rows = snapshot("at", at, inputs, is_label=is_label).select(inputs, parameters)
        result = self._ask("design", [rows], options, progressbar)
        return from_result(result, self._description.codings, parameters, inputs)

    def plot(
        self,
        *,
        var_names: str | Iterable[str] | None = None,
        random_seed: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Any:
        """Draw each pair of parameters with matplotlib, and return the ``Figure``.

        Below the diagonal is the least implausibility found over all the other parameters. On and
        above it is the share of the prior there that is not ruled out.

        Args:
            var_names: The parameters to show; by default the first 6 that are free.
            random_seed: The same seed gives the same figure. None takes the match's seed.
            cores: The most cores to use. None uses all.
            progressbar: Whether to show progress, if output goes to a terminal or a notebook.
        """
        names = check.optional(check.names, "var_names", var_names)
        if names == []:
            raise InputError("var_names: name at least one parameter, or leave it out")
        options = check.given(var_names=names, **check.seed_and_cores(random_seed, cores))
        result = self._ask("projection", [], options, progressbar)
        shown, free = len(result.info["names"]), result.info["free"]
        notes = [self._headline()]
        if names is None and shown < free:
            notes.append(f"The first {shown} of {free:,}; choose others with var_names=[...]")
        return projections(result, self.threshold, notes)

    def _ask(
        self, name: str, tables: list[Any], options: Document, progressbar: object
    ) -> arrow.Result:
        shown, document = check.flag("progressbar", progressbar), check.encode(options)
        return arrow.read(self._native.at_rows(f"history_{name}", tables, document, shown))

    def _headline(self) -> str:
        waves = display.counted(len(self._document["waves"]), "waves")
        left = f"{_share(self._document)} of the prior is not" if self.fraction else "everything is"
        return f"After {waves}, {left} ruled out"

    def _layout(self) -> Layout:
        rows = [
            [str(i), f"{w['runs']:,}", f"{w['values']:,}", f"{w['threshold']:g}", _share(w)]
            for i, w in enumerate(self._document["waves"], 1)
        ]
        ranges = [_range(**entry) for entry in self._document["ranges"]]
        notes = [f"What is left spans {display.listing(ranges)}."] if ranges else []
        header = ["wave", "runs", "observed", "threshold", "not ruled out"]
        notes += display.warning_notes(self.warnings)
        return Layout(self._headline(), header, rows, notes=notes)


def _share(wave: Document) -> str:
    share, error = wave["fraction"], wave["fraction_error"]
    if 0 < share < 1e-4:
        return f"{share:.2e} ± {error:.1e}"
    return f"{display.number(100 * share, 100 * error)}% ± {100 * error:.2g}%"


def _range(name: str, lower: float, upper: float) -> str:
    ends = (display.number(end, (upper - lower) / 2) for end in (lower, upper))
    return f"{name} from {' to '.join(ends)}"


def _sds(what: str, given: Any, outputs: list[str]) -> list[_SD] | _SD:
    def one(each: object) -> _SD:
        return each if each is None or isinstance(each, str) else check.non_negative(what, each)

    if isinstance(given, Mapping) or check.is_list(given):
        return [one(each) for each in labels.ordered(what, given, [outputs])]
    return one(given)


def history_match(
    self: Subject,
    observations: TableLike,
    *,
    error: SDs = None,
    tolerance: SDs = None,
    threshold: float = 3,
    previous: HistoryMatch | None = None,
    random_seed: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> HistoryMatch:
    """Rule out the parameters at which this emulator is too far from some observations.

    A point's implausibility is the largest, over the observed values ``y``, of
    ``|y - mean| / sqrt(variance + error**2 + tolerance**2)``, with the emulator's mean and
    variance for a new run. The fit is that of an `Emulator`, or a modular one. Ctrl-C stops it.

    Args:
        observations: The inputs, and the outputs measured there. Of several outputs, one that was
            not measured is NaN.
        error: The standard deviation of the observations' errors, in the output's units: a
            number, the name of a column, or a list or dict with either for each output.
        tolerance: Likewise for how far the simulator at its best may be from reality.
        threshold: The implausibility above which a point is ruled out.
        previous: The wave before. What it ruled out stays so, and the prior is the first wave's.
        random_seed: The same seed gives the same result. None takes the fit's seed.
        cores: The most cores to use. None uses all.
        progressbar: Whether to show progress, if output goes to a terminal or a notebook.
    """
    description = self._description
    if previous is not None and not isinstance(previous, HistoryMatch):
        raise check.wrong("previous", "the result of an earlier history_match", previous)
    sds = {
        name: _sds(name, given, description.outputs)
        for name, given in (("error", error), ("tolerance", tolerance))
    }
    options = check.given(
        **sds,
        threshold=check.positive("threshold", threshold),
        **check.seed_and_cores(random_seed, cores),
    )
    entries = (each for sd in sds.values() for each in (sd if isinstance(sd, list) else [sd]))
    columns = [*description.inputs, *description.outputs, *description.noise_columns("run")]
    columns += [each for each in entries if isinstance(each, str)]
    given = snapshot("observations", observations, columns, is_label=description.is_label())
    table = given.select(columns)
    earlier = None if previous is None else previous._native
    wave = _Wave(self._native, table, earlier, check.encode(options))
    document = wave.start(check.flag("progressbar", progressbar)).document("history_describe")
    match = HistoryMatch(wave, description, document)
    warn(match.warnings)
    return match
