"""The floor under shocked zero rates of the EU's Regulation 2024/856, Article 3(7)."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rectree._support.arguments import is_among
from rectree._support.arrays import Floats
from rectree._support.errors import InputError
from rectree.market import DAYS_PER_YEAR, Curve

EU_FLOOR = "−150 bp, rising by 3 bp a year to 0, or today's zero rate if that is lower"
_FIRST_RATE, _YEARLY_RISE = -0.015, 0.0003


@dataclass(frozen=True, repr=False, kw_only=True)
class _FlooredCurve(Curve):
    """Exact on every day, as no shift by tenor is. A later shift adds to the floored rates."""

    _shocked: Curve
    _unshocked: Curve

    def log_discount(self, days: ArrayLike) -> Floats:
        years = np.asarray(days, dtype=np.float64) / DAYS_PER_YEAR
        floor = np.minimum(_FIRST_RATE + _YEARLY_RISE * years, 0.0)
        highest = np.maximum(-floor * years, self._unshocked.log_discount(days))
        excess = np.maximum(self._shocked.log_discount(days) - highest, 0.0)
        return super().log_discount(days) - excess

    def _daily_log_discount(self, last_day: int) -> Floats:
        return self.log_discount(np.arange(last_day + 1.0))


def floored(shocked: Curve, unshocked: Curve) -> Curve:
    """Stop each zero rate at the floor, or at its rate before the shock if that is lower."""
    own = {field.name: getattr(shocked, field.name) for field in fields(Curve)}
    own |= {"_quotes": None, "_source": f"{own['_source']}, with the EU's floor"}
    return _FlooredCurve(**own, _shocked=shocked, _unshocked=unshocked)


def check_rate_floor(value: Any) -> None:
    if not is_among(value, (None, "eu")):
        raise InputError(f"rate_floor must be 'eu' or None, not {value!r}")
