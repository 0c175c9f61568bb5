"""The dates of perpetuals and resets, and the rows whose newer terms are at fault."""

import datetime

import numpy as np
import pytest

import rectree
from tests.support.resolved import Resolved, row_error

BOND = {"maturity": "2040-08-15", "coupon": 5.0}
PERPETUAL = {"maturity": "perpetual", "coupon": 5.0, "issue_date": "2024-08-15"}
RESET = BOND | {"reset_start_date": "2030-08-15", "reset_years": 5, "reset_margin_bp": 200}
CALL = {"call_type": "american", "call_schedule": "2030-08-15@100"}
PUT = {"put_type": "bermudan", "put_schedule": "2030-08-15@100"}


@pytest.mark.parametrize(
    ("terms", "dates"),
    [
        ({}, ["2025-08-15", "2026-02-15"]),
        ({"first_coupon_date": "2025-10-31"}, ["2025-10-31", "2026-04-30"]),
        ({"issue_date": "2024-02-29"}, ["2025-08-31", "2026-02-28"]),
        ({"issue_date": "2024-08-30"}, ["2025-08-30", "2026-02-28"]),
    ],
)  # fmt: skip
def test_a_perpetuals_coupons_roll_on_from_its_first_dates(terms, dates):
    assert list(Resolved(**PERPETUAL | terms).payments)[:2] == dates


@pytest.mark.parametrize("word", ["PERP", " Perpetual", "9999-12-31"])
def test_a_bond_takes_any_spelling_of_perpetual(word):
    assert rectree.Bond(maturity=word).maturity == datetime.date.max


@pytest.mark.parametrize(
    ("start", "resets"),
    [
        ("2030-08-15", ["2030-08-15", "2035-08-15"]),
        ("2020-08-15", ["2025-08-15", "2030-08-15", "2035-08-15"]),
        ("2025-02-15", ["2030-02-15", "2035-02-15", "2040-02-15"]),
    ],
)
def test_the_coupon_holds_until_the_next_reset(start, resets):
    bond = Resolved(**RESET | {"reset_start_date": start})
    assert sorted(set(map(bond.date, bond.book.floating.start_day))) == resets
    known = {date: amount for date, amount in bond.payments.items() if amount == 2.5}
    assert max(known) == resets[0]
    par = bond.book.par_bonds
    assert par.years.sum() == pytest.approx(5 * len(resets))
    assert bond.date(par.pay_day[-1])[:4] == str(int(resets[-1][:4]) + 5)


@pytest.mark.parametrize(
    ("terms", "error"),
    [
        (PERPETUAL | {"issue_date": None}, "first_coupon_date: is missing, and so is issue_date"),
        (PERPETUAL | {"frequency": 0, "coupon": None}, "frequency: 0 is given for a perpetual"),
        (PERPETUAL | {"coupon": 0}, "coupon: 0 is given for a perpetual"),
        (PERPETUAL | {"sink_schedule": "2030-08-15@10"}, "sink_schedule: 2030-08-15@10 is given"),
        (PERPETUAL | {"redemption": 101}, "redemption: 101 is given for a perpetual"),
        (PERPETUAL | {"discount_tax_rate": 40}, "discount_tax_rate: 40 is given for a perpetual"),
        (PERPETUAL | {"make_whole_spread_bp": 25}, "make_whole_spread_bp: 25 is given for a perp"),
        (BOND | {"reset_years": 5}, "reset_years: 5 is given without reset_start_date"),
        (RESET | {"reset_margin_bp": None}, "reset_start_date: 2030-08-15 is given without"),
        (RESET | {"reset_years": 0.7}, "reset_years: 0.7 is not a whole number of coupon periods"),
        (RESET | {"reset_start_date": "2030-05-15"}, "reset_start_date: 2030-05-15 or a later"),
        (RESET | {"reset_start_date": "2030-08-20"}, "reset_start_date: 2030-08-20 or a later"),
        (RESET | {"float_margin_bp": 100}, "reset_start_date: 2030-08-15 is given with float_m"),
        (RESET | {"coupon_schedule": "2031-08-15@6"}, "coupon_schedule: 2031-08-15@6 sets a fixed"),
        (RESET | {"make_whole_spread_bp": 25}, "make_whole_spread_bp: 25 cannot discount"),
        (RESET | PUT, "put_schedule: 2030-08-15@100 has a put between two resets"),
        (RESET | CALL | {"call_type": "european", "notice_days": 200}, "notice_days: 200 is as"),
        (BOND | {"default_intensity": -1}, "default_intensity: -1 is not from 0"),
        (BOND | {"default_recovery": 0.4}, "default_recovery: 0.4 is implausible"),
        (BOND | {"discount_tax_rate": 0.4}, "discount_tax_rate: 0.4 is implausible"),
        (BOND | {"gains_tax_rate": 20}, "gains_tax_rate: 20 is given without discount_tax_rate"),
        (BOND | {"discount_tax_rate": 20, "gains_tax_rate": 40}, "gains_tax_rate: 40 is above"),
        (BOND | CALL | PUT | {"call_cost": 1}, "call_cost: 1 is not modelled"),
        (BOND | PUT | {"put_notice_days": 1.5}, "put_notice_days: 1.5 is not a whole number"),
    ],
)  # fmt: skip
def test_contradictions_fail_their_row(terms, error):
    assert row_error(**terms).startswith(error)


@pytest.mark.parametrize(("maturity", "years"), [("2035-06-30", 10), ("2035-06-29", 9)])
def test_de_minimis_counts_complete_years(maturity, years):
    frictions = Resolved(maturity=maturity, coupon=3, discount_tax_rate=40).book.frictions
    assert frictions.de_minimis_price[0] == 100 - 0.25 * years


def test_files_say_perpetual_in_many_ways(tmp_path):
    path = tmp_path / "book.csv"
    cells = ["PERP", "Perpetual", "9999-12-31", "12/31/9999", "2958465", "2049-12-29"]
    rows = [f"B{row},{cell},5,2024-08-15,Y" for row, cell in enumerate(cells)]
    path.write_text("\n".join(["id,maturity,coupon,issue_date,Is Perpetual", *rows]))
    out = tmp_path / "out.csv"
    rectree.price_file(path, rectree.Curve.flat("2025-06-30", 4.0), out=out)
    lines = out.read_text().splitlines()[1:]
    assert len({line.split(",")[1] for line in lines[:-1]}) == 1
    assert np.isclose(float(lines[0].split(",")[1]), 123.7, atol=0.1, rtol=0)
    assert ["write perpetual" in line for line in lines] == [False] * 5 + [True]
