"""The columns of a book: their names, kinds, choices and defaults."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from rectree.market import (
    ACT_360,
    ACT_365_CANADIAN,
    ACT_365F,
    ACT_ACT,
    ACT_ACT_ISDA,
    FOLLOWING,
    MODIFIED_FOLLOWING,
    MODIFIED_PRECEDING,
    NL_365,
    PRECEDING,
    THIRTY_360,
    THIRTY_360_US,
    THIRTY_E_360,
    THIRTY_E_360_ISDA,
    UNADJUSTED,
)

Kind = Literal["text", "date", "number", "choice", "schedule", "dates"]
Unit = Literal["", "percent", "bp", "price", "days", "decimal"]

NOT_GIVEN = -1  # the code of a choice that was left empty
EUROPEAN, LISTED, BERMUDAN, AMERICAN = range(4)
CLEAN, DIRTY = range(2)
NO, YES = range(2)
# Each schedule of margins, and the margin that holds before its first step.
MARGIN_STEPS = {f"{kind}_margin_schedule": f"{kind}_margin_bp" for kind in ("float", "reset")}
PERPETUAL = np.datetime64("9999-12-31")  # the maturity of a bond that has none
PERPETUAL_WORD = re.compile(r"\s*perp(?:etual|etuity|\.)?\s*", re.IGNORECASE)


class Choice(NamedTuple):
    name: str
    code: int
    spellings: str = ""  # separated by commas


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    default: str | float | None = None  # None if there is none, or if it depends on other terms
    unit: Unit = ""  # of a number, or of a schedule's values
    choices: tuple[Choice, ...] = ()

    def choice(self, text: str) -> Choice | None:
        """Find the choice that ``text`` spells, whatever its letter case and punctuation."""
        return self._by_spelling.get(_squeezed(text))

    @cached_property
    def _by_spelling(self) -> dict[str, Choice]:
        return {
            _squeezed(spelling): choice
            for choice in self.choices
            for spelling in (choice.name, *choice.spellings.split(","))
            if spelling
        }


@lru_cache(maxsize=1024)
def _squeezed(text: str) -> str:
    return re.sub(r"[\s_/():]|(?<=\w)-|\.(?!\d)", "", text.lower()).replace("actual", "act")


_RECURRING = (
    Choice("1", 1, "1.0,annual,annually,yearly,A,1Y,12M"),
    Choice("2", 2, "2.0,semiannual,semiannually,semi,half-yearly,S,SA,6M"),
    Choice("4", 4, "4.0,quarterly,Q,3M"),
    Choice("12", 12, "12.0,monthly,M,1M"),
)
_FREQUENCIES = (*_RECURRING, Choice("0", 0, "0.0,zero,zero coupon,Z"))
_DAY_COUNTS = (
    Choice(
        "30/360",
        THIRTY_360,
        "bond basis,30/360 bond basis,30/360 bond,30A/360,30/360 ISDA,ISDA 30/360,360/360,"
        "thirty360,30/360 MSRB,30/360 muni,US muni 30/360",
    ),
    Choice(
        "30/360 US",
        THIRTY_360_US,
        "30U/360,30US/360,US 30/360,30/360 USA,30/360U,30/360 SIA,SIA 30/360,30/360 NASD,"
        "NASD 30/360,US NASD 30/360",
    ),
    Choice(
        "30E/360",
        THIRTY_E_360,
        "eurobond basis,30E/360 eurobond basis,30/360 eurobond,30/360 ICMA,ICMA 30/360,30S/360,"
        "30E/360 ICMA,30/360 ISMA,ISMA 30/360,30E/360 ISMA,30/360E,30/360 European,European 30/360",
    ),
    Choice(
        "30E/360 ISDA",
        THIRTY_E_360_ISDA,
        "ISDA 30E/360,30/360 German,German 30/360,30E/360 German,German",
    ),
    Choice(
        "ACT/ACT",
        ACT_ACT,
        "ACT/ACT ICMA,ICMA ACT/ACT,ACT/ACT ISMA,ISMA ACT/ACT,ACT/ACT bond,ISMA-99,A/A,A/A ICMA",
    ),
    Choice("ACT/ACT ISDA", ACT_ACT_ISDA, "ISDA ACT/ACT,A/A ISDA,ACT/ACT historical,ACT/365 ISDA"),
    Choice("ACT/360", ACT_360, "A/360,French"),
    Choice("ACT/365F", ACT_365F, "ACT/365 fixed,ACT/365,A/365F,A/365 fixed,A/365,English"),
    Choice("NL/365", NL_365, "ACT/365 NL,ACT/365 no leap,A/365 NL,ACT/365 JGB,ACT NL/365"),
    Choice(
        "ACT/365 Canadian",
        ACT_365_CANADIAN,
        "Canadian,Canadian ACT/365,ACT/365 Canada,ACT/365 CA,ACT/365 CAD,ACT/365 Canadian bond,"
        "ACT/365 fixed Canadian bond",
    ),
)
_EXERCISE_TYPES = (
    Choice("european", EUROPEAN, "euro,one-time"),
    Choice("listed", LISTED),
    Choice("bermudan", BERMUDAN, "bermuda,berm"),
    Choice("american", AMERICAN, "amer,continuous,anytime"),
)
_PRICE_TYPES = (Choice("clean", CLEAN), Choice("dirty", DIRTY, "full"))
_PRICE_BASES = (Choice("clean", CLEAN), Choice("dirty", DIRTY, "full,flat"))
_YES_OR_NO = (Choice("no", NO, "n,false,0,0.0"), Choice("yes", YES, "y,true,1,1.0"))
_ROLLS = (
    Choice("unadjusted", UNADJUSTED, "none"),
    Choice("following", FOLLOWING, "F"),
    Choice("modified following", MODIFIED_FOLLOWING, "MF,mod following"),
    Choice("preceding", PRECEDING, "P,previous"),
    Choice("modified preceding", MODIFIED_PRECEDING, "MP,mod preceding"),
)


class Preset(NamedTuple):
    """A market's conventions. Each field fills the column of its name where that is empty."""

    frequency: str
    day_count: str
    calendar: str
    settlement_days: int


PRESETS = {
    "US agency": Preset("2", "30/360 US", "SIFMA", 1),
    "US corporate": Preset("2", "30/360 US", "SIFMA", 1),
    "US municipal": Preset("2", "30/360", "SIFMA", 1),
    "US Treasury": Preset("2", "ACT/ACT", "SIFMA", 1),
    "euro corporate": Preset("1", "ACT/ACT", "TARGET", 2),
}
_PRESET_SPELLINGS = {"US municipal": "US muni", "US Treasury": "UST", "euro corporate": "EUR corp"}


def _choice(
    name: str, choices: tuple[Choice, ...], meaning: str, default: str | None = None
) -> Column:
    return Column(name, "choice", meaning, default, choices=choices)


def _number(name: str, unit: Unit, meaning: str, default: float | None = None) -> Column:
    return Column(name, "number", meaning, default, unit)


def _right_columns(side: str) -> tuple[Column, ...]:
    return (
        Column(f"{side}_schedule", "schedule", f"{side} prices, each from its date", unit="price"),
        _choice(f"{side}_type", _EXERCISE_TYPES, f"on which days the {side} can be exercised"),
        _choice(f"{side}_frequency", _RECURRING, f"bermudan {side} dates a year, from the first"),
        Column(f"{side}_end_date", "date", f"the last day on which a {side} can redeem"),
        _choice(f"{side}_price_type", _PRICE_TYPES, "dirty: no accrued interest on top", "clean"),
        _choice(f"{side}_accretes", _YES_OR_NO, "prices grow from one entry to the next", "no"),
    )


_ALL = (
    Column("id", "text", "the bond's name"),
    Column("maturity", "date", "the date of the final payment, or perpetual"),
    _number("coupon", "percent", "the yearly rate; for a floater, that of the current period"),
    Column("issue_date", "date", "the start of accrual"),
    _choice("frequency", _FREQUENCIES, "coupons a year; 0 for a zero-coupon bond", "2"),
    _choice("day_count", _DAY_COUNTS, "how interest accrues", "30/360"),
    *_right_columns("call"),
    *_right_columns("put"),
    _number("oas_bp", "bp", "the spread at which to price"),
    _number("price", "price", "the market price, from which to solve for the spread"),
    _choice("price_basis", _PRICE_BASES, "dirty: price includes accrued interest", "clean"),
    _number("quoted_per", "", "the face for which the row's prices are given", 100.0),
    _number("yield", "percent", "the yield to worst, in a row with neither price nor oas_bp"),
    _number("face", "", "the size of the position"),
    Column("coupon_schedule", "schedule", "rates for periods from each date", unit="percent"),
    Column("sink_schedule", "schedule", "repayments, as shares of original face", unit="percent"),
    _number("redemption", "price", "the price paid at maturity", 100.0),
    _number("notice_days", "days", "calendar days from the decision to call to redemption", 0.0),
    _number("put_notice_days", "days", "the same for a put", 0.0),
    _number("call_cost", "price", "what a call must save the issuer, in points", 0.0),
    Column("called_date", "date", "the redemption date of a bond that has been called"),
    _number("called_price", "price", "the price at which it has been called"),
    _number("make_whole_spread_bp", "bp", "the spread over the curve of a make-whole call"),
    Column("par_call_date", "date", "the day from which a call is no longer make-whole"),
    Column("first_coupon_date", "date", "the end of a long or short first period"),
    Column("last_coupon_date", "date", "the start of a long or short last period"),
    Column("coupon_dates", "dates", "every coupon date, in place of a regular cycle"),
    _choice("end_of_month", _YES_OR_NO, "coupons fall on month ends"),
    _choice("level_coupons", _YES_OR_NO, "a regular fixed coupon is the rate over the frequency"),
    _choice(
        "preset",
        tuple(
            Choice(name, code, _PRESET_SPELLINGS.get(name, "")) for code, name in enumerate(PRESETS)
        ),
        "the market whose conventions fill empty columns",
    ),
    Column("calendar", "text", "the holidays on which nothing is paid or settled"),
    _choice("business_day_roll", _ROLLS, "where a payment due on a closed day moves"),
    _choice("adjust_accrual", _YES_OR_NO, "accrual periods move with their payments", "no"),
    _number("settlement_days", "days", "business days from valuation to settlement", 0.0),
    Column("settlement_date", "date", "the day of settlement, unless it is before valuation"),
    _number("ex_coupon_days", "days", "calendar days before a coupon that it goes ex", 0.0),
    _number("ex_coupon_business_days", "days", "the same, in business days", 0.0),
    _number("float_margin_bp", "bp", "the margin over the index, which makes the bond float"),
    Column("float_margin_schedule", "schedule", "margins for periods from each date", unit="bp"),
    Column("float_start_date", "date", "the start of a fixed-to-float bond's floating periods"),
    _choice("float_frequency", _RECURRING, "floating coupons a year"),
    _choice("float_day_count", _DAY_COUNTS, "how floating interest accrues"),
    _number("float_cap", "percent", "the highest floating rate, margin included"),
    _number("float_floor", "percent", "the lowest floating rate, margin included"),
    _number("current_fixing", "percent", "the index for the period in which settlement falls"),
    Column("reset_start_date", "date", "the first coupon date on which the coupon is reset"),
    _number("reset_years", "", "the time between resets, and the tenor of their par yield"),
    _number("reset_margin_bp", "bp", "the margin over that par yield"),
    Column("reset_margin_schedule", "schedule", "margins for resets from each date", unit="bp"),
    _number("reset_floor", "percent", "the lowest reset rate, margin included"),
    _number("default_intensity", "percent", "the yearly rate of default", 0.0),
    _number("default_recovery", "percent", "the share of face that is paid at default", 40.0),
    _number("discount_tax_rate", "percent", "the buyer's tax on a market discount", 0.0),
    _number("gains_tax_rate", "percent", "the same, on a discount that is de minimis", 0.0),
    Column("curve", "text", "the name of the bond's curve, in a market that has named ones"),
    Column("index_curve", "text", "the name of the curve that a floating or reset coupon follows"),
    Column("currency", "text", "the currency of the position, by which totals are kept apart"),
    _number("model_volatility", "decimal", "this bond's constant volatility, in the run's model"),
    _choice("check_units", _YES_OR_NO, "refuse values that look to be in the wrong unit", "yes"),
)
COLUMNS = {column.name: column for column in _ALL}
