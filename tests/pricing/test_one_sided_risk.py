"""Duration and convexity where a lognormal model cannot fit the curve 25 bp lower."""

import numpy as np
import pytest

import rectree

DAY = np.datetime64("2025-06-30")
CURVE = rectree.Curve.flat("2025-06-30", 0.1, check_units=False)


@pytest.mark.parametrize("model", [rectree.BlackKarasinski(0.05, 0.2), rectree.BlackDermanToy(0.2)])
@pytest.mark.parametrize("call", [{}, {"call_type": "bermudan", "call_schedule": "2027-06-30@200"}])
def test_they_are_those_of_the_cash_flows(model, call):
    """A call at 200 is worth nothing, but it puts the bond on the tree."""
    dates = np.array([f"{year}-06-30" for year in range(2026, 2036)], "datetime64[D]")
    years = (dates - DAY).astype(float) / 365
    values = np.array([2] * 9 + [102]) * np.exp(-0.001 * years)
    bond = rectree.Bond(maturity="2035-06-30", coupon=2, frequency=1, **call)

    result = rectree.price(bond, CURVE, model, risk=True)

    assert "cannot fit the curve 25 bp lower" in result.warning
    assert result.dirty_price == pytest.approx(values.sum(), abs=0.001)
    assert result.effective_duration == pytest.approx(years @ values / values.sum(), rel=1e-4)
    # A second difference over rises of 0, 12.5 and 25 bp is the second derivative at 12.5 bp.
    curvature = years**2 @ (values * np.exp(-0.00125 * years))
    assert result.effective_convexity == pytest.approx(curvature / values.sum(), rel=1e-3)
