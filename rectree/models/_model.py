"""What the short-rate models share: their interface, and their volatility curves."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, ClassVar, Self, cast

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.errors import InputError, as_number
from rectree._support.integrals import exponential_integral
from rectree._support.limits import MAX_MEAN_REVERSION, MIN_MEAN_REVERSION
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.models._dynamics import Dynamics

# A tree needs some width. This much moves no price by a millionth of a point.
MIN_VOLATILITY = 1e-10
_BLOCK_DAYS = 4096  # a whole number of the lognormal fit's steps
_SLACK_DAYS = 8


class ShortRateModel(ABC):
    """A model of the short rate. Subclasses are frozen, hashable dataclasses."""

    name: ClassVar[str]
    vega_unit: ClassVar[float]  # the rise in volatility for which vega is quoted
    follows_curve: ClassVar[bool] = False  # whether its volatilities do, to the curve's far end
    default_tolerance: ClassVar[float | None] = None  # in points, if not the usual one
    volatility: float | Sequence[float]
    volatility_times: Sequence[float]

    @abstractmethod
    def fit(self, curve: Curve, horizon_days: int) -> Dynamics:
        """Tabulate the model so that it reprices ``curve``, for at least ``horizon_days``.

        An entry does not depend on the horizon.
        """

    @abstractmethod
    def describe(self) -> str:
        """Name the model and its parameters in one line."""

    def with_volatility_shift(self, shift: float) -> Self:
        """Return the model with ``shift`` added to each of its volatilities."""
        volatilities = [value + shift for value in self._volatilities()]
        return replace(cast(Any, self), volatility=volatilities)

    def raised_for_vega(self) -> Self:
        """Return the model with its volatility raised by `vega_unit`, even from the very limit."""
        bumped = copy.copy(self)
        volatilities = tuple(value + self.vega_unit for value in self._volatilities())
        object.__setattr__(bumped, "volatility", volatilities)
        return bumped

    def fit_for_vega(self, curve: Curve, horizon_days: int) -> Dynamics:
        """Fit the model of `raised_for_vega`."""
        return self.raised_for_vega().fit(curve, horizon_days)

    def partial_fit(self, curve: Curve, horizon_days: int) -> tuple[Dynamics, int]:
        """As `fit`, but where the model cannot follow the curve, return up to which day it does."""
        return self.fit(curve, horizon_days), horizon_days

    def _volatilities(self) -> tuple[float, ...]:
        return as_numbers("volatility", self.volatility)

    def _settle_volatility(self, highest: float, example: str, times_fewer: int) -> None:
        """Check the volatility curve, and store it in hashable form."""
        volatilities = self._volatilities()
        times = as_numbers("volatility_times", self.volatility_times)
        for value in volatilities:
            if value < 0.0:
                raise InputError(f"volatility {value:g} is negative")
            if value > highest:
                raise InputError(
                    f"volatility {value:g} is implausible for {self.name}, which takes at most "
                    f"{highest:g}. It is a decimal: {example}"
                )
        is_constant = len(volatilities) == 1 and not times
        if not volatilities or not (is_constant or len(times) == len(volatilities) - times_fewer):
            raise InputError(
                f"volatility_times has {len(times)} entries, but {self.name} with "
                f"{len(volatilities)} volatilities needs {max(len(volatilities) - times_fewer, 0)}"
            )
        if any(late <= early for early, late in pairwise(times)) or min(times, default=0) < 0:
            raise InputError(f"volatility_times {times} must be years from now, in rising order")
        object.__setattr__(self, "volatility", volatilities[0] if is_constant else volatilities)
        object.__setattr__(self, "volatility_times", times)

    def _describe_volatility(self) -> str:
        values = ", ".join(f"{value:.6g}" for value in self._volatilities())
        times = ", ".join(f"{time:.4g}" for time in self.volatility_times)
        return f"volatility {values}" + (f" (volatility times {times} years)" if times else "")


def checked_mean_reversion(value: Any) -> float:
    mean_reversion = as_number("mean_reversion", value)
    if not MIN_MEAN_REVERSION <= mean_reversion <= MAX_MEAN_REVERSION:
        raise InputError(
            f"mean_reversion {mean_reversion:g} is implausible: it must lie from "
            f"{MIN_MEAN_REVERSION:g} to {MAX_MEAN_REVERSION:g}. It is a decimal: 3% is 0.03"
        )
    return mean_reversion


def table_days(horizon_days: int) -> int:
    """Round a horizon up to whole blocks, so that similar books share their tables."""
    return ((horizon_days + _SLACK_DAYS) // _BLOCK_DAYS + 1) * _BLOCK_DAYS


def shared_horizon(horizon_days: int) -> int:
    """Return the longest horizon whose tables are no longer than those of ``horizon_days``."""
    return table_days(horizon_days) - _SLACK_DAYS - 1


def table_years(days: int) -> Floats:
    return np.arange(days + 1) / DAYS_PER_YEAR


def loading_table(mean_reversion: float, years: Floats) -> Floats:
    """Return ``∫ exp(-at) dt``. Only differences matter, and its constant keeps them precise."""
    if mean_reversion > 0.01:
        return -np.exp(-mean_reversion * years) / mean_reversion
    return exponential_integral(-mean_reversion, years)


def stepwise_variance(model: ShortRateModel, mean_reversion: float, years: Floats) -> Floats:
    """Return ``∫ σ(t)²·exp(2at) dt`` for a piecewise-constant volatility."""
    variance = np.zeros(len(years))
    intervals = pairwise((0.0, *model.volatility_times, math.inf))
    for volatility, (start, end) in zip(model._volatilities(), intervals, strict=True):
        if start < years[-1]:
            elapsed = np.clip(years, start, end) - start
            scale = max(volatility, MIN_VOLATILITY) ** 2 * math.exp(2.0 * mean_reversion * start)
            variance += scale * exponential_integral(2.0 * mean_reversion, elapsed)
    return variance


def as_numbers(field: str, values: Any) -> tuple[float, ...]:
    return tuple(as_number(field, value) for value in (values if np.ndim(values) else [values]))
