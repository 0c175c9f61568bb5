"""How a row's prices are quoted: for how much face, and with or without accrued interest."""

from typing import Any

import numpy as np

from rectree._support.arrays import Flags, Floats
from rectree._support.findings import Code, Findings
from rectree._support.limits import MIN_QUOTED_FACE
from rectree.bonds._book import Book, column_of, with_columns
from rectree.bonds._checks import about_cell
from rectree.bonds._columns import DIRTY, NO, PERPETUAL, YES
from rectree.bonds._defaults import floats_from_issue, frequencies, is_given
from rectree.bonds._schedules import Schedules, owners

REPAYMENT_PRICES = ("redemption", "call_schedule", "put_schedule", "called_price")
PER_SHARE = "If it is for a share of {0:g}, give quoted_per as {0:g}, and if not as 100"

_LOWEST_USUAL_PRICE, _HIGHEST_USUAL_PRICE = 30.0, 160.0  # per 100
_REPAID_SHARES = 0.98, 1.1  # of a share's face, at which it is called or put
# The faces of shares, each with the market prices at which it trades.
_SHARES = {25.0: (12.5, 30.0), 50.0: (40.0, 56.0), 1000.0: (500.0, 1300.0)}
_LIKE_NO_SHARE = _SHARES[50.0][1], _SHARES[1000.0][0]
_DISTRESSED_CURRENT_YIELD = 0.1
_PASSED_OVER = (
    "is taken per 100, as it looks to be, though quoted_per is {}. Give all the row's prices for "
    "that face, or all per 100 without quoted_per"
)


def per_hundred(book: Book) -> Book:
    """Return the book with every price for 100 of face."""
    if "quoted_per" not in book:
        return book
    columns: dict[str, Any] = {"quoted_per": np.full(len(book), 100.0)}
    for name in ("price", *REPAYMENT_PRICES):
        if name in book:
            given, prices = column_of(book, name), prices_per_hundred(book, name)
            columns[name] = (
                given._replace(values=prices) if isinstance(given, Schedules) else prices
            )
    return with_columns(book, **columns)


def clean_prices(book: Book, accrued: Floats | float) -> Floats:
    """Return each row's ``price`` for 100 of face, and without accrued interest."""
    prices = prices_per_hundred(book, "price")
    if "price_basis" in book:
        prices = np.where(column_of(book, "price_basis") == DIRTY, prices - accrued, prices)
    return prices


def prices_per_hundred(book: Book, name: str) -> Floats:
    """Return a column of prices, or the values of all of a schedule column's entries."""
    if "quoted_per" not in book:
        return _prices(book, name)
    rows, prices = _entries(book, name)
    return prices / (quoted_faces(book, name) / 100.0)[rows]


def quoted_faces(book: Book, name: str) -> Floats:
    """Return the face for which each row gives the prices of one column."""
    return np.where(_stay_per_hundred(book, name), 100.0, _stated_faces(book))


def share_faces(book: Book, name: str) -> Floats:
    """Return the face of the share that a repayment price gives away, if none is stated; or 0."""
    (rows, prices), faces = _entries(book, name), np.zeros(len(book))
    for face in _SHARES:
        lowest, highest = (face * share for share in _REPAID_SHARES)
        if np.count_nonzero(is_near := (prices >= lowest) & (prices <= highest)):
            is_unmarked = ~is_given(book, "quoted_per") & (~accretes(book, name) | (face > 100.0))
            faces[_all_of_row(book, rows, is_near) & is_unmarked] = face
    return faces


def accretes(book: Book, name: str) -> Flags:
    """Flag the rows in which the repayment prices of a column may be far below par."""
    grows = column_of(book, "put_accretes" if name == "put_schedule" else "call_accretes") == YES
    is_zero = (frequencies(book) == 0) | (column_of(book, "coupon") == 0.0)
    return (is_zero | grows) & (name != "redemption")


def note_units(book: Book, is_resolved: Flags, findings: Findings) -> None:
    """Warn of the first price of each row that does not look to be for the face that is stated."""
    is_open = is_resolved.copy()
    for name in filter(book.__contains__, (*REPAYMENT_PRICES, "price")):
        if "quoted_per" not in book and not _may_be_per_share(book, name):
            continue
        faces = _traded_faces(book) if name == "price" else share_faces(book, name)
        for row in (is_open & (faces > 0.0)).nonzero()[0].tolist():
            cause = f"looks to be in the wrong unit. {PER_SHARE.format(faces[row])}"
            findings.warn(row, about_cell(book, row, Code.UNIT, name, cause))
        is_open &= faces == 0.0
        if "quoted_per" in book:
            for row in (is_resolved & _stay_per_hundred(book, name)).nonzero()[0].tolist():
                finding = about_cell(book, row, Code.ASSUMED, name, _PASSED_OVER, "quoted_per")
                findings.warn(row, finding)


def _may_be_per_share(book: Book, name: str) -> bool:
    """Tell quickly, for the many books whose prices are all near 100."""
    prices, (lowest, highest) = _prices(book, name), _LIKE_NO_SHARE
    return bool(np.count_nonzero((prices <= lowest) | (prices >= highest)))


def _stated_faces(book: Book) -> Floats:
    faces = column_of(book, "quoted_per")
    return np.where((faces >= MIN_QUOTED_FACE) & np.isfinite(faces), faces, 100.0)


def _stay_per_hundred(book: Book, name: str) -> Flags:
    """Flag the rows whose prices in a column are usual per 100, and not per ``quoted_per``.

    Such a book may only record how a bond trades, or take its calls from a table in percent.
    """
    rows, prices = _entries(book, name)
    is_odd, is_usual = ~_are_usual(prices * (100.0 / _stated_faces(book))[rows]), _are_usual(prices)
    if name == "price":  # which may be anything, so any repayment price says more of its unit
        for other in (other for other in REPAYMENT_PRICES if other in book):
            stays = _stay_per_hundred(book, other)
            is_usual |= stays
            is_odd &= stays | ~is_given(book, other)
    is_slip = is_odd & is_usual & (prices > 0.0)
    return _all_of_row(book, rows, is_slip) & (_stated_faces(book) != 100.0)


def _are_usual(prices: Floats) -> Flags:
    return (prices >= _LOWEST_USUAL_PRICE) & (prices <= _HIGHEST_USUAL_PRICE)


def _traded_faces(book: Book) -> Floats:
    """Return the face of the share that each unmarked market price looks to be for, or 0.

    A price of 25 or 50 may be that of a bond in distress, so it needs other evidence: the terms
    of a preferred share or a retail note, which is perpetual or pays a fixed coupon quarterly.
    """
    prices, faces = book.price, np.zeros(len(book))
    for face, (lowest, highest) in _SHARES.items():
        if not np.count_nonzero(is_near := (prices >= lowest) & (prices <= highest)):
            continue
        if face < 100.0:
            is_like_share = (frequencies(book) >= 4) & ~floats_from_issue(book)
            is_like_share |= (column_of(book, "maturity") == PERPETUAL) | (book.face == face)
            is_near &= is_like_share & ~(column_of(book, "default_intensity") > 0.0)
            is_near &= ~(column_of(book, "coupon") < _DISTRESSED_CURRENT_YIELD * prices)
            is_near &= frequencies(book) > 0
        is_unmarked = ~is_given(book, "quoted_per") & (column_of(book, "check_units") != NO)
        faces[is_near & is_unmarked] = face
    return faces


def _prices(book: Book, name: str) -> Floats:
    column = column_of(book, name)
    return column.values if isinstance(column, Schedules) else column


def _entries(book: Book, name: str) -> tuple[np.ndarray, Floats]:
    """Return the row and the value of each price of a column."""
    prices = column_of(book, name)
    if isinstance(prices, Schedules):
        return owners(prices), prices.values
    return np.arange(len(book)), prices


def _all_of_row(book: Book, rows: np.ndarray, flags: Flags) -> Flags:
    """Flag the rows that have entries, of which all are flagged."""
    flagged = np.bincount(rows[flags], minlength=len(book))
    return (flagged > 0) & (flagged == np.bincount(rows, minlength=len(book)))
