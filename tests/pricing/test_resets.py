"""Calls between resets, which the tree samples, against a reference that remembers every rate."""

import pytest

import rectree
from tests.reference_data.make_resets import BONDS
from tests.support.books import DATA, VALUATION_DATE, read_csv
from tests.support.hybrids import MARKETS, REFERENCE_ERROR
from tests.support.markets import curve_and_model

STORED = read_csv(DATA / "resets.csv")


@pytest.mark.parametrize("tolerance", [0.005, 0.001])
@pytest.mark.parametrize("row", STORED, ids=lambda row: f"{row['model']}, {row['bond']}")
def test_the_price_and_the_chance_of_a_call(row, tolerance):
    market = curve_and_model(MARKETS[row["model"]])
    found = rectree.price(
        rectree.Bond(**BONDS[row["bond"]]), *market, risk=True, tolerance=tolerance
    )
    assert found.error_estimate <= tolerance
    miss = abs(found.clean_price - float(row["clean_price"]))
    assert miss <= found.error_estimate + REFERENCE_ERROR
    assert found.call_probability == pytest.approx(float(row["call_probability"]), abs=0.005)
    assert found.warning == ""


def test_each_is_the_same_in_any_book():
    curve = rectree.Curve.flat(VALUATION_DATE, 4.0)
    put = {"put_type": "european", "put_schedule": "2030-08-15@99"}
    others = {}, put, {"maturity": "2050-08-15"}, {"frequency": 4}, {"reset_floor": 3.0}
    bonds = [rectree.Bond(**terms | other) for terms in BONDS.values() for other in others]
    together = rectree.price(bonds, curve, risk=True)
    for index, bond in enumerate(bonds):
        assert dict(together.row(index)) | {"id": "0"} == rectree.price(bond, curve, risk=True)


def test_the_chance_of_a_call_is_doubted_where_lognormal_rates_run_wild():
    terms = BONDS["coupon dates"] | {"maturity": "perpetual"}
    market = rectree.Curve.flat(VALUATION_DATE, 4.0), rectree.BlackDermanToy(0.2)
    late, soon = (
        rectree.price(rectree.Bond(**terms | {"reset_margin_bp": margin}), *market, risk=True)
        for margin in (120, 500)
    )
    assert "call_probability" in late.warning
    assert "call_probability" not in soon.warning
