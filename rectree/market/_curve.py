"""The discount curve."""

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rectree._support.arguments import as_list, is_among
from rectree._support.arrays import Floats
from rectree._support.errors import InputError
from rectree._support.limits import MAX_CURVE_YEARS, MAX_RATE_PERCENT, MIN_RATE_PERCENT
from rectree._support.recording import Input
from rectree.market._bootstrap import ParBonds
from rectree.market._broken_lines import add_broken_line
from rectree.market._dates import DAYS_PER_YEAR, DateLike, as_date
from rectree.market._par_shifts import LogDiscount, ParQuotes, moved_quotes, zero_rate_rises
from rectree.market._swaps import swap_market
from rectree.market._tenors import Tenor, tenor_years

Compounding = Literal["continuous", "annual", "semiannual", "quarterly", "monthly", "simple"]

_PERIODS_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
# A curve that never leaves this band around zero, in percent, is far more often one of decimals.
_DECIMAL_LOOKING_PERCENT = 0.2
_Points = tuple[tuple[float, ...], tuple[float, ...]]


class Origin(NamedTuple):
    """What a curve was made from, for a run's record."""

    quotes: Mapping[str, Any] | None = None  # their kind, tenors, values and conventions
    shifts: tuple[tuple[str, Floats, Floats], ...] = ()  # "zero" or "par", years, decimal rises
    inputs: tuple[Input, ...] = ()  # the file or frame that the quotes were read from


@dataclass(frozen=True, repr=False)
class Curve:
    """Discount factors from a valuation date. Build one with a class method.

    Time is ACT/365F. Log discount factors are linear between pillars, and the last forward rate
    continues beyond them.
    """

    date: datetime.date
    _pillars: _Points  # days from 0, and log discount factors
    _shifts: tuple[_Points, ...] = ()  # years, and rises of the continuous zero rate
    _source: str = field(default="", compare=False)
    _quotes: ParQuotes | None = None  # if the pillars were bootstrapped
    _last_pillar_day: float = field(default=math.inf, compare=False)
    _origin: Origin = field(default=Origin(), compare=False)

    @classmethod
    def from_discount_factors(
        cls, date: DateLike, dates: Iterable[DateLike], factors: ArrayLike
    ) -> Self:
        """Build a curve through discount factors. One on ``date`` itself must be 1."""
        date = as_valuation_date(date)
        pillars = [as_date("dates", each) for each in as_list("dates", dates, "a list of dates")]
        days = [float((pillar - date).days) for pillar in pillars]
        pillar_days, values = _sorted_points("dates", days, "factors", factors)
        for day, factor in zip(pillar_days.tolist(), values.tolist(), strict=True):
            if day < 0 or factor <= 0.0 or (day == 0 and abs(factor - 1.0) > 1e-9):
                raise InputError(
                    f"discount factor {factor:g} on {date + datetime.timedelta(day)} cannot belong "
                    f"to a curve of {date}, whose factors are 1 on that date and positive after it"
                )
        later = pillar_days > 0
        curve = cls._through(date, pillar_days[later], np.log(values[later]), "discount factors")
        quotes = {"kind": "discount", "dates": pillars, "factors": np.array(factors, np.float64)}
        return with_origin(curve, quotes=quotes)

    @classmethod
    def from_zero_rates(
        cls,
        date: DateLike,
        tenors: Iterable[Tenor],
        rates_percent: ArrayLike,
        *,
        compounding: Compounding = "continuous",
        check_units: bool = True,
    ) -> Self:
        """Build a curve through zero rates. A tenor of ``t`` years lies ``365·t`` days ahead.

        ``check_units=False`` admits a curve so near zero that its rates look like decimals.
        """
        tenors = listed_years(tenors)
        years, rates = checked_quotes(tenors, "rates_percent", rates_percent, check_units)
        days, logs = years * DAYS_PER_YEAR, _log_discounts(years, rates, compounding)
        curve = cls._through(as_valuation_date(date), days, logs, f"{compounding} zero rates")
        return with_quotes(curve, "zero", tenors, rates_percent, compounding=compounding)

    @classmethod
    def from_par_yields(
        cls,
        date: DateLike,
        tenors: Iterable[Tenor],
        yields_percent: ArrayLike,
        *,
        frequency: int = 2,
        check_units: bool = True,
    ) -> Self:
        """Bootstrap a curve from par yields, such as the US Treasury's.

        A tenor under a year is a bill, quoted at its coupon-equivalent yield. A longer one is an
        ACT/ACT bond with ``frequency`` coupons a year, issued on ``date`` at 100.
        """
        if not is_among(frequency, _PERIODS_A_YEAR.values()):
            raise InputError(f"frequency: {frequency!r} is not one of 1, 2, 4, 12")
        date, tenors = as_valuation_date(date), listed_years(tenors)
        years, yields = checked_quotes(tenors, "yields_percent", yields_percent, check_units)
        quotes = ParQuotes.of(ParBonds(int(frequency)), years, yields)
        curve = cls._bootstrapped(date, quotes, "par yields")
        return with_quotes(curve, "par", tenors, yields_percent, frequency=int(frequency))

    @classmethod
    def from_swap_rates(
        cls,
        date: DateLike,
        tenors: Iterable[Tenor],
        rates_percent: ArrayLike,
        *,
        convention: str,
        check_units: bool = True,
    ) -> Self:
        """Bootstrap a curve from the par rates of overnight-index swaps.

        ``convention`` is ``"SOFR"``, ``"ESTR"`` or ``"SONIA"``, and gives that market's start lag,
        day count, calendar and payment lag. A tenor of one day is the overnight rate itself.
        """
        swaps, date, tenors = swap_market(convention), as_valuation_date(date), listed_years(tenors)
        years, rates = checked_quotes(tenors, "rates_percent", rates_percent, check_units)
        quotes = ParQuotes.of(swaps, years, rates)
        curve = cls._bootstrapped(date, quotes, f"{swaps.name} swap rates")
        return with_quotes(curve, "swap", tenors, rates_percent, convention=swaps.name)

    @classmethod
    def flat(
        cls,
        date: DateLike,
        rate_percent: float,
        *,
        compounding: Compounding = "continuous",
        check_units: bool = True,
    ) -> Self:
        """Build a curve with the same zero rate at every tenor."""
        if is_among(compounding, ["simple"]):
            raise InputError("compounding: a flat curve cannot be simple. Use from_zero_rates")
        years, rates = checked_quotes([1.0], "rate_percent", [rate_percent], check_units)
        log_discounts = _log_discounts(years, rates, compounding)
        curve = cls._through(as_valuation_date(date), years * DAYS_PER_YEAR, log_discounts, "")
        source = f"flat at {100.0 * rates[0]:g}% {compounding}"
        quotes = {"kind": "flat", "rate_percent": float(rate_percent), "compounding": compounding}
        return replace(curve, _source=source, _last_pillar_day=math.inf, _origin=Origin(quotes))

    @classmethod
    def _bootstrapped(cls, date: datetime.date, quotes: ParQuotes, kind: str) -> Self:
        return replace(cls._through(date, *quotes.pillars(date), kind), _quotes=quotes)

    @classmethod
    def _through(cls, date: datetime.date, days: Floats, log_discounts: Floats, kind: str) -> Self:
        if not len(days):
            raise InputError(f"the curve has no {kind} after {date}")
        days, log_discounts = np.append(0.0, days), np.append(0.0, log_discounts)
        _check_forwards(days / DAYS_PER_YEAR, log_discounts, kind)
        source = f"{len(days) - 1} {kind} to {days[-1] / DAYS_PER_YEAR:.3g} years"
        pillars = (tuple(days.tolist()), tuple(log_discounts.tolist()))
        return cls(date, pillars, _source=source, _last_pillar_day=pillars[0][-1])

    @property
    def last_pillar_day(self) -> float:
        """The days to the last pillar, past which the curve is extrapolated. Infinite if flat."""
        return self._last_pillar_day

    def _daily_log_discount(self, last_day: int) -> Floats:
        table = np.zeros(last_day + 1)
        add_broken_line(table, np.array(self._pillars), False)
        for shift in self._shifts:
            add_broken_line(table, np.array(shift), True)
        return table

    def log_discount(self, days: ArrayLike) -> Floats:
        """Return the log discount factors at ``days`` from the curve's date, whole or not."""
        days = np.asarray(days, dtype=np.float64)
        pillar_days, pillar_values = self._pillars
        last_slope = (pillar_values[-1] - pillar_values[-2]) / (pillar_days[-1] - pillar_days[-2])
        beyond = last_slope * np.maximum(days - pillar_days[-1], 0.0)
        values = np.interp(days, pillar_days, pillar_values) + beyond
        for shift_years, rises in self._shifts:
            years = days / DAYS_PER_YEAR
            values = values - years * np.interp(years, shift_years, rises)
        return values

    def discount(self, when: DateLike | Iterable[DateLike] | ArrayLike) -> Any:
        """Return the discount factor at a date or a number of years, or an array for several."""
        points = np.asarray(when)
        if points.dtype.kind in "iuf":
            days = points * DAYS_PER_YEAR
        else:
            elapsed = [(as_date("when", point) - self.date).days for point in points.flat]
            days = np.reshape(elapsed, points.shape)
        if not np.all(days >= 0):
            raise InputError(f"when: the curve has discount factors only from {self.date} on")
        factors = np.exp(self.log_discount(days))
        return factors if points.ndim else float(factors)

    def shifted(self, bp: float | Mapping[Any, float]) -> Self:
        """Return the curve with its continuous zero rates raised by ``bp`` basis points.

        A mapping gives the rise by tenor: linear in time between its tenors, and flat beyond them.
        """
        years, rises, label = _shift(bp)
        origin = self._origin_after("zero", years, rises)
        return self._with_shift(years, rises, f"{self._source}, shifted {label}", origin)

    def par_shifted(self, bp: float | Mapping[Any, float]) -> Self:
        """Return the curve with its par rates raised by ``bp``, given as for `shifted`.

        A curve from par yields or swap rates is bootstrapped again from its moved quotes. Any
        other, and one that is already `shifted`, has its semiannual par yields moved.
        Shifts over the same tenors add up, to first order.
        """
        years, rises, label = _shift(bp)
        if not rises.any():
            return self
        source = f"{self._source}, par rates shifted {label}"
        origin = self._origin_after("par", years, rises)
        if self._quotes is None or self._shifts:
            curve_years = self._pillars[0][-1] / DAYS_PER_YEAR
            shift = zero_rate_rises(self.date, self.log_discount, curve_years, years, rises)
            return self._with_shift(*shift, source, origin)
        quotes = moved_quotes(self._quotes, self.date, self._log_discount_from, years, rises)
        curve = self._bootstrapped(self.date, quotes, "shifted quotes")
        return replace(
            curve, _source=source, _last_pillar_day=self._last_pillar_day, _origin=origin
        )

    def _log_discount_from(self, quotes: ParQuotes) -> LogDiscount:
        return self._bootstrapped(self.date, quotes, "shifted quotes").log_discount

    def _with_shift(self, years: Floats, rises: Floats, source: str, origin: Origin) -> Self:
        shift = (tuple(years.tolist()), tuple(rises.tolist()))
        return replace(self, _shifts=(*self._shifts, shift), _source=source, _origin=origin)

    def _origin_after(self, rates: str, years: Floats, rises: Floats) -> Origin:
        return self._origin._replace(shifts=(*self._origin.shifts, (rates, years, rises)))

    def describe(self) -> str:
        """Say in one line what the curve was built from."""
        return f"{self._source}, as of {self.date}"

    def __repr__(self) -> str:
        return f"<Curve: {self.describe()}>"

    def __hash__(self) -> int:
        # Of numbers alone, whose hashes are the same in the process that unpickles the curve.
        if (known := vars(self).get("_hash")) is None:
            known = vars(self)["_hash"] = hash((self.date.toordinal(), self._pillars, self._shifts))
        return known


SomeCurve = TypeVar("SomeCurve", bound=Curve)


def origin_of(curve: Curve) -> Origin:
    return curve._origin


def with_origin(curve: SomeCurve, **parts: Any) -> SomeCurve:
    return replace(curve, _origin=curve._origin._replace(**parts))


def with_quotes(
    curve: SomeCurve, kind: str, years: Iterable[Tenor], percent: ArrayLike, **conventions: Any
) -> SomeCurve:
    """Keep the rates as they were given, since a round trip through decimals would blur them."""
    rates = {"tenor_years": years, "rates_percent": np.array(percent, np.float64)}
    return with_origin(curve, quotes={"kind": kind, **conventions, **rates})


def listed_years(tenors: Iterable[Tenor]) -> list[float]:
    return [*map(tenor_years, as_list("tenors", tenors, 'a list such as ["6M", "1Y", 10]'))]


def daily_log_discount(curve: Curve, last_day: int) -> Floats:
    """Return `Curve.log_discount` on every day from 0 to ``last_day``."""
    return curve._daily_log_discount(last_day)


def as_valuation_date(value: DateLike) -> datetime.date:
    date = as_date("date", value)
    if not 1900 <= date.year <= 2200:
        raise InputError(f"date: {date} is not between the years 1900 and 2200")
    return date


def _shift(bp: float | Mapping[Any, float]) -> tuple[Floats, Floats, str]:
    """Return a shift's rising tenors in years, its rises as decimals, and a label for it."""
    by_tenor = bp if isinstance(bp, Mapping) else {0.0: bp}
    tenors = [tenor_years(tenor) for tenor in by_tenor]
    years, rises_bp = _sorted_points("tenors", tenors, "bp", list(by_tenor.values()))
    if np.abs(rises_bp).max() > 100.0 * MAX_RATE_PERCENT:
        raise InputError(f"bp: a curve shift of {np.abs(rises_bp).max():g} bp is implausible")
    return years, rises_bp / 1e4, "by tenor" if len(years) > 1 else f"{rises_bp[0]:+g} bp"


def _sorted_points(
    keys_name: str, keys: list[float], values_name: str, values: ArrayLike
) -> tuple[Floats, Floats]:
    try:
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{values_name}: not all are numbers ({error})") from None
    if not keys or numbers.shape != (len(keys),):
        raise InputError(
            f"{values_name}: {numbers.size} values for {len(keys)} {keys_name}. "
            "Give one value for each, and at least one"
        )
    if not np.isfinite(numbers).all():
        position = int(np.argmin(np.isfinite(numbers)))
        raise InputError(f"{values_name}: value {position + 1} is {numbers[position]}")
    distinct, positions = np.unique(keys, return_index=True)
    if len(distinct) < len(keys):
        repeat = min(set(range(len(keys))) - set(positions.tolist()))
        raise InputError(f"{keys_name}: entry {repeat + 1} repeats an earlier one")
    return distinct, numbers[positions]


def checked_quotes(
    given_years: list[float], name: str, rates_percent: ArrayLike, check_units: bool
) -> tuple[Floats, Floats]:
    """Return rising tenors in years, and their rates as decimals. A tenor of 0 says nothing."""
    years, rates = _sorted_points("tenors", given_years, name, rates_percent)
    if years[-1] > MAX_CURVE_YEARS:
        raise InputError(
            f"tenors: {years[-1]:g} is over {MAX_CURVE_YEARS} years. A bare number counts years: "
            "write days as 90D and months as 6M"
        )
    for rate in (rates.min(), rates.max()):
        if not MIN_RATE_PERCENT <= rate <= MAX_RATE_PERCENT:
            raise InputError(
                f"{name}: {rate:g} is not from {MIN_RATE_PERCENT:g} to {MAX_RATE_PERCENT:g}. "
                "Rates are in percent: write 4.25% as 4.25"
            )
    largest = np.abs(rates).max()
    if check_units and 0.0 < largest < _DECIMAL_LOOKING_PERCENT:
        raise InputError(
            f"{name}: no rate is further from zero than {largest:g}, which looks like a decimal. "
            f"Rates are in percent: write {100 * largest:g}% as {100 * largest:g}. "
            "If they are this low, pass check_units=False"
        )
    return years[years > 0.0], rates[years > 0.0] / 100.0


def _log_discounts(years: Floats, rates: Floats, compounding: str) -> Floats:
    if not is_among(compounding, choices := ("continuous", *_PERIODS_A_YEAR, "simple")):
        raise InputError(f"compounding: {compounding!r} is not one of {', '.join(choices)}")
    if compounding == "continuous":
        return -rates * years
    if compounding == "simple":
        with np.errstate(all="ignore"):  # a loss of everything is refused with the forwards
            return -np.log1p(rates * years)
    periods = _PERIODS_A_YEAR[compounding]
    return -periods * years * np.log1p(rates / periods)


def _check_forwards(years: Floats, log_discounts: Floats, kind: str) -> None:
    """Refuse forward rates that no market has had. The last, held for ever, gets less room."""
    forwards_percent = (-100.0 * np.diff(log_discounts) / np.diff(years)).tolist()
    for index, forward in enumerate(forwards_percent):
        lowest = MIN_RATE_PERCENT if index + 1 == len(forwards_percent) else -MAX_RATE_PERCENT
        if math.isnan(forward) or not lowest <= forward <= 2.0 * MAX_RATE_PERCENT:
            raise InputError(
                f"the {kind} imply a forward rate of {forward:.4g}% from {years[index]:.4g} to "
                f"{years[index + 1]:.4g} years. Check the values there, and their units"
            )
