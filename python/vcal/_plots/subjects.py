"""What plots and conversions read of a fit. A fit calls them, so they do not import it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from .._base.checks import Array, Column
from .._native.description import Description
from .._tables.table import Table


class Model(Protocol):
    _description: Description

    @property
    def observations(self) -> Table | None: ...

    @property
    def runs(self) -> Table | None: ...

    @property
    def predict_prior(self) -> Callable[..., Any]: ...

    def _numbers(self, which: int) -> Table | None: ...

    def sample_prior(self, draws: int, *, random_seed: int) -> Table: ...


class Fit(Protocol):
    draws: Table
    sample_stats: Table
    trace: Table

    @property
    def model(self) -> Model: ...

    @property
    def variational(self) -> Any: ...

    @property
    def diagnostics(self) -> Any: ...

    @property
    def predict(self) -> Callable[..., Any]: ...

    @property
    def validate(self) -> Callable[..., Any]: ...

    @property
    def check(self) -> Callable[..., Any]: ...

    def _pointwise(self, draws: Column, cores: object, progressbar: object) -> Array: ...

    def _chains(self) -> list[Column]: ...
