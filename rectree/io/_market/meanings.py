"""What the values of a curve file are: their kind, their compounding and their unit."""

import datetime
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.errors import InputError, refusal
from rectree._support.findings import Code, Option, either
from rectree.io._market.kinds import KIND_NAMES, kind_of, swap_convention
from rectree.io._market.plausibility import CLEAR_FALL, factor_unit
from rectree.io._market.quotes import Quotes
from rectree.io._market.series import compounding_named
from rectree.io._reading import CurveCompounding, CurveKind, ReadOptions, SwapConvention, note
from rectree.market import DAYS_PER_YEAR, Curve

_COUPONS_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
# Rates that never leave this band around zero are more often decimals than percent.
_DECIMAL_LOOKING = 0.25
# Fewer rates than this may fall as factors do by chance, so a heading that names them is believed.
_POINTS_AGAINST_A_LABEL = 4
_SURELY_A_PRICE = 85.0
_HQM_TENORS = np.arange(1, 201) / 2.0


class Meaning(NamedTuple):
    kind: CurveKind
    compounding: CurveCompounding
    swap_convention: SwapConvention | None
    scale: float  # from the file's values to percent, or to factors
    selected: Flags  # the quotes of that kind


def meaning_of(quotes: Quotes, options: ReadOptions, date: datetime.date | None) -> Meaning:
    kind, selected_series = kind_of(quotes, options)
    selected = selected_series[quotes.series_index]
    if not np.isfinite(quotes.values[selected]).any():
        quotes.raise_faults(selected)
        raise InputError(
            f"{quotes.table.source} holds no {KIND_NAMES[kind]}: every value is missing"
        )
    series = [each for each, used in zip(quotes.series, selected_series, strict=True) if used]
    years = {each.years for each in series}
    if {12.0, 24.0} <= years and not {5.0, 10.0} & years:
        raise InputError(
            f"{quotes.table.source}: its tenors look like months, but a bare number counts years. "
            "Write them as 12M and 24M"
        )
    scale = _scale(quotes, selected, kind, options, date)
    compounding = options.curve_compounding or series[0].compounding
    compounding = compounding or compounding_named(f"{quotes.description} {quotes.table.source}")
    if compounding is None and kind == "zero":
        is_hqm = np.array_equal(sorted(years), _HQM_TENORS)
        compounding = "semiannual" if is_hqm else "continuous"
        note(
            quotes.table.source,
            f"states no compounding, so {compounding} is used; --curve-compounding sets another",
        )
    convention = swap_convention(quotes, selected_series, options) if kind == "swap" else None
    if convention and options.curve_compounding not in (None, "annual"):
        raise InputError(f"--curve-compounding: {convention} swaps pay once a year. Leave it out")
    compounding = "annual" if convention else compounding or "semiannual"
    return Meaning(kind, compounding, convention, scale, selected)


def curve_through(
    day: datetime.date,
    years: Floats,
    values: Floats,
    kind: CurveKind,
    compounding: CurveCompounding,
    swap_convention: SwapConvention | None,
) -> Curve:
    if kind == "swap":
        market = str(swap_convention)
        return Curve.from_swap_rates(day, years, values, convention=market, check_units=False)
    if kind == "zero":
        return Curve.from_zero_rates(day, years, values, compounding=compounding, check_units=False)
    if kind == "par":
        if compounding not in _COUPONS_A_YEAR:
            cause = "par yields cannot be {}. Give the frequency of their coupons, such as {}"
            raise refusal(Code.INVALID, cause, compounding, Option("curve_compounding", "annual"))
        frequency = _COUPONS_A_YEAR[compounding]
        return Curve.from_par_yields(day, years, values, frequency=frequency, check_units=False)
    if values.max() > 2.0 or years.max() > 1000:
        cause = "discount factors of up to {:g}, over {:g} years, are implausible. A factor is the "
        cause += (
            "value of 1, such as 0.96, and a bare tenor counts years. For prices per 100, give {}"
        )
        raise refusal(Code.UNIT, cause, values.max(), years.max(), Option("curve_kind", "discount"))
    dates = [day + datetime.timedelta(round(tenor * DAYS_PER_YEAR)) for tenor in years]
    return Curve.from_discount_factors(day, dates, values)


def _scale(
    quotes: Quotes,
    selected: Flags,
    kind: CurveKind,
    options: ReadOptions,
    date: datetime.date | None,
) -> float:
    """Return what turns the file's values into percent or factors, if they can be of that kind."""
    source, is_given = quotes.table.source, selected & np.isfinite(quotes.values)
    sample = np.flatnonzero(is_given)
    if not np.isnat(dates := quotes.dates[sample]).all():
        days, counts = np.unique(dates[~np.isnat(dates)], return_counts=True)
        sample = sample[dates == days[counts == counts.max()][-1]]  # the latest of the fullest
    unit = factor_unit(_rough_years(quotes, sample, date), quotes.values[sample])
    if kind == "discount":
        return 0.01 if unit == 100.0 and options.curve_kind else 1.0
    if unit:
        _refuse_factors_as_rates(quotes, quotes.values[sample], unit, kind, options)
    if quotes.has_percent_signs:
        return 1.0
    is_decimal = quotes.series[quotes.series_index[sample[0]]].is_decimal
    rate_unit = options.curve_unit or ("decimal" if is_decimal else None)
    largest = np.abs(quotes.values[is_given]).max()
    if rate_unit is None and 0.0 < largest < _DECIMAL_LOOKING:
        units = either(Option("curve_unit", unit) for unit in ("percent", "decimal"))
        cause = "{0}: its largest rate, {1:g}, may be {1:g}% or {2:g}%. Give {3}"
        raise refusal(Code.AMBIGUOUS, cause, source, largest, 100 * largest, units)
    return 100.0 if rate_unit == "decimal" else 1.0


def _refuse_factors_as_rates(
    quotes: Quotes, values: Floats, unit: float, kind: CurveKind, options: ReadOptions
) -> None:
    """Refuse values that fall as factors do, unless they are said to be rates and could be."""
    is_beyond_rates = values.max() > _SURELY_A_PRICE
    if not is_beyond_rates:
        if options.stated_curve_kind or options.curve_unit or quotes.has_percent_signs:
            return
        is_clear = len(values) >= _POINTS_AGAINST_A_LABEL and values.min() < CLEAR_FALL * unit
        if len(values) < 2 or (any(series.kind for series in quotes.series) and not is_clear):
            return
    what = "discount factors" if unit == 1.0 else "the prices of zero-coupon bonds"
    cause = f"{{}}: its values, such as {{:g}}, look like {what}. If so, give {{}}"
    kinds = [Option("curve_kind", "discount")]
    if not is_beyond_rates:
        cause += f". If they are {KIND_NAMES[kind]}, give {{}}"
        kinds.append(Option("curve_kind", kind))
    raise refusal(Code.UNIT, cause, quotes.table.source, values[-1], *kinds)


def _rough_years(quotes: Quotes, indices: Ints, date: datetime.date | None) -> Floats:
    """Place quotes in time before the valuation date is settled."""
    if quotes.tenor_years is not None:
        return quotes.tenor_years[indices]
    assert quotes.pillar_dates is not None
    first_pillar = quotes.pillar_dates[indices].min().item()
    return quotes.years(indices, quotes.dates[indices[0]].item() or date or first_pillar)
