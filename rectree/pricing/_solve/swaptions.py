"""European swaptions on the tree, each as the call on a bond that pays its fixed leg."""

import datetime
from collections.abc import Sequence

import numpy as np

from rectree._support.arrays import Floats
from rectree.bonds import Book, ResolvedBook, resolve
from rectree.market import DAYS_PER_YEAR
from rectree.models import ShortRateModel, Swaptions
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.pricer import Counted, Layout
from rectree.pricing._solve.trees import AlternatingTree
from rectree.pricing._valuations import Valuations, fit_markets

_LAYOUT = Layout("alternating", Counted.ALL, refinement=2)


def swaptions_on_tree(
    swaptions: Swaptions, models: Sequence[ShortRateModel]
) -> tuple[Floats, Floats]:
    """Return prices per 100 of notional and their error estimates, by ``[model, swaption]``.

    All are on the grids of the first model, so that differences between near models are smooth.
    """
    curve, count = swaptions.curve, len(swaptions.strike)
    batch = Batch(_callable_bonds(swaptions), curve, models[0], _LAYOUT.lattice)
    models[0].fit(curve, int(batch.last_days.max()))  # which says so if it cannot fit the curve
    markets = fit_markets(tuple((model, curve) for model in models), batch.horizon_days)
    bonds, spreads = np.tile(np.arange(count), len(models)), np.zeros(count * len(models))
    asked = Valuations.of(markets, bonds, spreads, np.arange(len(models)).repeat(count))
    prices = AlternatingTree(batch, np.arange(count), _LAYOUT).price(asked)
    options = batch.curve_prices(batch.valuations(bonds, spreads)) - prices.dirty
    return options.reshape(-1, count), prices.error.reshape(-1, count)


def _callable_bonds(swaptions: Swaptions) -> ResolvedBook:
    """Lay out bonds on the swaps' dates, then give them the swaps' coupons, even negative ones."""
    today, is_paid = swaptions.curve.date, swaptions.years_after_expiry > 0.0
    years = swaptions.expiry_years[:, None] + np.pad(swaptions.years_after_expiry, ((0, 0), (1, 0)))
    dates = [
        [today + datetime.timedelta(round(each * DAYS_PER_YEAR)) for each in row[: count + 1]]
        for row, count in zip(years.tolist(), is_paid.sum(axis=1), strict=True)
    ]
    terms = {
        "maturity": [each[-1] for each in dates],
        "coupon_dates": dates,
        "call_schedule": [{each[0]: 100.0} for each in dates],
    }
    shared = {"issue_date": today, "coupon": 1.0, "day_count": "ACT/360", "call_type": "european"}
    bonds, _ = resolve(Book(terms | shared), today)
    coupons = np.pad(100.0 * swaptions.strike[:, None] * swaptions.accruals, ((0, 0), (1, 0)))
    is_flow = np.pad(is_paid, ((0, 0), (1, 0)), constant_values=True)
    bonds.flows.coupon[:] = coupons[is_flow]
    return bonds
