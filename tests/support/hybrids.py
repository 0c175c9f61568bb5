"""The markets and the bonds on which the terms of hybrids are tested."""

import rectree
from tests.support.books import VALUATION_DATE
from tests.support.reference import Market

MARKETS = {
    "hull-white": Market.on_reference_curve(),
    "black-karasinski": Market.on_reference_curve(
        model="black-karasinski", mean_reversion=0.05, volatility=(0.25,)
    ),
    "bdt": Market.on_reference_curve(model="bdt", volatility=(0.2,)),
}
LATTICES = ("alternating", "centred")
REFERENCE_ERROR = 4e-4  # points
FLAT = rectree.Curve.flat(VALUATION_DATE, 4.0)

BOND = {"maturity": "2031-08-15", "coupon": 4.75, "oas_bp": 60.0}
BERMUDAN = {"call_type": "bermudan", "call_schedule": "2026-08-15@101;2028-08-15@100"}
PERPETUAL = {"maturity": "perpetual", "issue_date": "2025-02-15", "coupon": 5.0}


def priced(terms, market=(FLAT,), **options):
    return rectree.price(rectree.Bond(**terms), *market, **options)
