"""Terms that can be priced as they stand, but are often not what was meant."""

import datetime

import numpy as np

from rectree._support.findings import Code, Finding, Findings
from rectree.bonds._book import Book, column_of
from rectree.bonds._checks import about_cell, cell_text
from rectree.bonds._columns import MARGIN_STEPS, NO
from rectree.bonds._layout import Doubt
from rectree.bonds._quotes import note_units
from rectree.bonds._resolved import ResolvedBook
from rectree.bonds._schedules import owners
from rectree.market import calendar_doubt

_LONGEST_WHEN_ISSUED_DAYS = 60  # a new issue trades for some weeks before it is delivered
_LONGEST_FORWARD_DAYS = 730
_WHOLE_DISCOUNT = "is applied to the whole discount, though what accretes from issue may be exempt"
_FORESTALLED_PUT = (
    "lets the issuer forestall a put at a higher price, since the first notice given stands. "
    "Check whether the holder may still put a called bond"
)
_RISE_ALONE = "more than halves the margin. Give the whole margin from each date, and not its rise"
_CENT = 0.01
_LATE_STEP = (
    "has a step just after a coupon date, which so starts a whole period later. If it is dated on "
    "a rolled payment day, give the calendar or the coupon's own date"
)
_DOUBTS = {
    Doubt.LATE_STEP: ("coupon_schedule", _LATE_STEP),
    Doubt.LATE_FLOAT_MARGIN: ("float_margin_schedule", _LATE_STEP),
    Doubt.LATE_RESET_MARGIN: (
        "reset_margin_schedule",
        "has a step between two resets, which so starts only with the later. Give the date of the "
        "first reset that has the new margin",
    ),
    Doubt.ROLLED_FIRST_COUPON: (
        "first_coupon_date",
        "is off maturity's cycle, so coupons roll on from it. If it is only the business day "
        "after a coupon date, give that date",
    ),
    Doubt.EARLY_FIXING: (
        "coupon",
        "is taken as the rate of a period that begins between today and settlement. If that rate "
        "is known, give current_fixing. If not, leave coupon empty",
    ),
}


def note_doubts(
    book: Book, resolved: ResolvedBook, date: datetime.date, findings: Findings
) -> None:
    """Warn of each doubt about a bond that was resolved."""

    def warn(row: int, name: str, cause: str) -> None:
        findings.warn(row, about_cell(book, row, Code.ASSUMED, name, cause))

    is_resolved = resolved.flows.offsets[1:] > resolved.flows.offsets[:-1]
    note_units(book, is_resolved, findings)
    for row in resolved.doubts.nonzero()[0].tolist():
        for doubt, words in _DOUBTS.items():
            if resolved.doubts[row] & doubt:
                warn(row, *words)
    for row in (resolved.settlement_day > _LONGEST_WHEN_ISSUED_DAYS).nonzero()[0].tolist():
        if warning := _far_settlement(book, row, date, int(resolved.settlement_day[row])):
            findings.warn(row, warning)
    if "put_schedule" in book and "notice_days" in book:
        has_both = (np.diff(resolved.calls.offsets) > 0) & (np.diff(resolved.puts.offsets) > 0)
        for row in np.flatnonzero(has_both).tolist():
            if _notice_forestalls_a_put(resolved, row):
                warn(row, "notice_days", _FORESTALLED_PUT)
    if "discount_tax_rate" in book:
        is_zero = (column_of(book, "frequency") == 0) | (column_of(book, "coupon") == 0.0)
        for row in np.flatnonzero(is_zero & (resolved.frictions.discount_tax_rate > 0.0)).tolist():
            warn(row, "discount_tax_rate", _WHOLE_DISCOUNT)
    for name in filter(book.__contains__, MARGIN_STEPS):
        steps = column_of(book, name)
        rows = owners(steps)
        first = column_of(book, MARGIN_STEPS[name])[rows]
        for row in rows[(steps.values > 0.0) & (steps.values < first / 2) & is_resolved[rows]]:
            if not vouches_for_units(book, row):
                warn(row, name, _RISE_ALONE)
    if "calendar" in book:
        names = column_of(book, "calendar")
        for name in set(names[is_resolved].tolist()):
            if doubt_text := calendar_doubt(name):
                for row in np.flatnonzero(is_resolved & (names == name)).tolist():
                    findings.warn(row, Code.ASSUMED.on("calendar", doubt_text))


def vouches_for_units(book: Book, row: int) -> bool:
    return "check_units" in book and bool(column_of(book, "check_units")[row] == NO)


def _notice_forestalls_a_put(resolved: ResolvedBook, row: int) -> bool:
    """Tell whether a put that pays more than a call can fall within that call's notice."""
    calls, puts = resolved.calls, resolved.puts
    call, put = (slice(*rights.offsets[row : row + 2]) for rights in (calls, puts))
    last_redemption = calls.last_day[call] + calls.delay_days[call]
    is_within = calls.first_day[call, None] < puts.last_day[put]
    is_within &= (puts.first_day[put] + puts.delay_days[put]) <= last_redemption[:, None]
    is_dearer = puts.price[put] > calls.price[call, None] + _CENT
    return bool((is_within & is_dearer & (calls.delay_days[call, None] > 0)).any())


def _far_settlement(book: Book, row: int, date: datetime.date, days: int) -> Finding | None:
    settlement = np.datetime64(date + datetime.timedelta(days))
    is_stated, is_issue = (
        name in book and column_of(book, name)[row] == settlement
        for name in ("settlement_date", "issue_date")
    )
    forward = "its figures are those of a purchase that settles then"
    if days > _LONGEST_FORWARD_DAYS:
        name = "settlement_date" if is_stated else "issue_date"
        cause = f"{{}} is {{:.0f}} years away, and {forward}. Check the year"
        return Code.ASSUMED.on(name, cause, cell_text(book, row, name), days / 365.25)
    if is_issue and not is_stated:
        cause = f"{{}} is {{}} days away: the bond is not yet issued, and {forward}"
        return Code.ASSUMED.on("issue_date", cause, settlement, days)
    return None
