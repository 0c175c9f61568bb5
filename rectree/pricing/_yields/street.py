"""The figures that a vendor prints beside a price, which need neither curve nor model."""

import datetime

import numpy as np

from rectree.bonds import Book, resolve
from rectree.pricing._yields.columns import market_prices, yield_columns

_FIGURES = (
    "yield_to_maturity",
    "yield_to_worst",
    "yield_to_call",
    "yield_to_put",
    "workout_date",
    "modified_duration",
)


def street_figures(book: Book, date: datetime.date) -> dict[str, np.ndarray]:
    """Return ``accrued``, the yields, ``workout_date`` and ``modified_duration`` of each row.

    They are the result columns of those names, at the row's ``price`` or ``yield``. A row with
    neither, or whose coupons float, has only ``accrued``. One whose terms are at fault has nothing.
    """
    resolved, findings = resolve(book, date)
    payments = resolved.flows.coupon + resolved.flows.principal
    accrued = resolved.accrued.copy()
    accrued[list(findings.errors)] = np.nan
    dirty = market_prices(book, resolved, payments) + accrued
    dirty[np.diff(resolved.floating.offsets) > 0] = np.nan
    figures = yield_columns(resolved, payments, None, np.arange(len(book)), dirty, date)
    return {"accrued": accrued} | {name: figures[name] for name in _FIGURES}
