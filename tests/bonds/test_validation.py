"""Bad terms fail their own row, with the column and the value named."""

import datetime
import math
import random

import numpy as np
import pytest

from rectree.bonds._book import Book
from rectree.bonds._columns import COLUMNS
from rectree.bonds._resolve import resolve
from tests.support.any_book import any_bond, as_columns
from tests.support.books import VALUATION_DATE
from tests.support.resolved import row_error

BOND = {"maturity": "2035-03-15", "coupon": 5.0}
CALL = {"call_type": "bermudan", "call_schedule": "2030-03-15@100"}
FLOAT = {"float_margin_bp": 120, "float_start_date": "2030-03-15"}


def call_at(schedule):
    return CALL | {"call_schedule": schedule}


@pytest.mark.parametrize(
    ("terms", "opening"),
    [
        ({"maturity": None}, "maturity: is missing"),
        (
            {"maturity": "2025-06-30"},
            "maturity: 2025-06-30 is not after settlement: the bond has matured",
        ),
        ({"maturity": "2025-07-01", "settlement_days": 1}, "maturity: 2025-07-01 is not after"),
        ({"maturity": "0025-07-01"}, "maturity: 0025-07-01 is past"),
        ({"maturity": "2999-12-31"}, "maturity: 2999-12-31 is over 120 years"),
        ({"maturity": "2030-02-30"}, "maturity: '2030-02-30' is not a date"),
        ({"maturity": 47000}, "maturity: 47000 is not a date"),
        ({"coupon": None}, "coupon: is missing"),
        ({"coupon": "five"}, "coupon: 'five' is not a number"),
        ({"coupon": 0.05}, "coupon: 0.05 is implausible. Rates are in percent"),
        ({"coupon": 525}, "coupon: 525 is not from 0 to 100"),
        ({"coupon": -1}, "coupon: -1 is not from"),
        ({"coupon": math.inf}, "coupon: inf is not from"),
        ({"frequency": 3}, "frequency: 3 is not one of"),
        ({"frequency": 0}, "coupon: 5 is given for a zero-coupon bond"),
        (
            {"frequency": 0, "coupon": 0, "coupon_schedule": "2030-01-01@5"},
            "coupon_schedule: 2030-01-01@5",
        ),
        ({"day_count": "BUS/252"}, "day_count: 'BUS/252' is not one of"),
        ({"issue_date": "2035-03-15"}, "issue_date: 2035-03-15 is not before maturity 2035-03-15"),
        (call_at("2036-03-15@100"), "call_schedule: 2036-03-15@100 is after maturity 2035-03-15"),
        (
            call_at("2031-03-15@101;2030-03-15@100"),
            "call_schedule: 2030-03-15@100 repeats or precedes",
        ),
        (call_at("2030-03-15@101;2030-03-15@100"), "call_schedule: 2030-03-15@100 repeats"),
        (
            call_at("2030-03-15@1.02"),
            "call_schedule: 2030-03-15@1.02 is implausible. Prices are per 100",
        ),
        (call_at("2030-03-15@1020"), "call_schedule: 2030-03-15@1020 is implausible"),
        (call_at("2030-03-15@0"), "call_schedule: 2030-03-15@0 is not from"),
        (call_at("2030-03-15@inf"), "call_schedule: 2030-03-15@inf has no finite value"),
        (call_at("2030-03-15"), "call_schedule: '2030-03-15' is not a date with a value"),
        ({"call_schedule": "2030-03-15@100"}, "call_type: is missing"),
        ({"call_type": "american"}, "call_type: american is given without call_schedule"),
        (
            {"put_type": "european", "put_schedule": "2030-03-15@99;2031-03-15@99"},
            "put_type: european has one",
        ),
        (
            CALL | {"call_type": "american", "call_frequency": 4},
            "call_frequency: 4 needs call_type bermudan",
        ),
        (
            CALL | {"call_end_date": "2029-01-01"},
            "call_schedule: 2030-03-15@100 is after call_end_date",
        ),
        ({"put_end_date": "2029-01-01"}, "put_end_date: 2029-01-01 is given without"),
        ({"call_price_type": "dirty"}, "call_price_type: dirty is given without"),
        ({"put_accretes": "yes"}, "put_accretes: yes is given without"),
        ({"price": 99, "oas_bp": 10}, "price: 99 is given with oas_bp 10"),
        ({"price": -99}, "price: -99 is not positive"),
        ({"oas_bp": 1e9}, "oas_bp: 1000000000 is not from"),
        ({"face": math.inf}, "face: inf is too large"),
        ({"coupon_schedule": "2030-03-15@0.06"}, "coupon_schedule: 2030-03-15@0.06 is implausible"),
        ({"coupon_schedule": "2035-03-15@6"}, "coupon_schedule: 2035-03-15@6 is at maturity"),
        ({"sink_schedule": "2030-03-15@60;2031-03-15@60"}, "sink_schedule: repays 120 in all"),
        (
            {"sink_schedule": "2030-03-15@0.25;2031-03-15@0.3"},
            "sink_schedule: 2030-03-15@0.25 is part",
        ),
        ({"sink_schedule": "2030-03-15@-5"}, "sink_schedule: 2030-03-15@-5 is negative"),
        ({"sink_schedule": "2024-03-15@100"}, "sink_schedule: 2024-03-15@100 has repaid"),
        ({"redemption": 1.0}, "redemption: 1 is implausible"),
        (CALL | {"notice_days": 2.5}, "notice_days: 2.5 is not a whole number"),
        (CALL | {"notice_days": -30}, "notice_days: -30 is not a whole number"),
        (
            CALL | {"called_date": "2025-06-30", "called_price": 100},
            "called_date: 2025-06-30 is not after",
        ),
        (CALL | {"called_date": "2026-01-01"}, "called_price: is missing"),
        ({"called_date": "2026-01-01", "make_whole_spread_bp": 25}, "called_price: is missing"),
        ({"called_price": 101}, "called_price: 101 is given without called_date"),
        ({"make_whole_spread_bp": 0.25}, "make_whole_spread_bp: 0.25 is implausible"),
        (CALL | {"make_whole_spread_bp": 25}, "par_call_date: is missing"),
        (
            CALL | {"make_whole_spread_bp": 25, "par_call_date": "2029-01-01"},
            "par_call_date: 2029-01-01 is before",
        ),
        ({"par_call_date": "2034-12-15"}, "par_call_date: 2034-12-15 is given without"),
        (FLOAT | {"make_whole_spread_bp": 25}, "make_whole_spread_bp: 25 cannot discount floating"),
        ({"first_coupon_date": "2025-09-15"}, "issue_date: is missing"),
        (
            {"first_coupon_date": "2020-01-15", "last_coupon_date": "2034-12-15"},
            "first_coupon_date: 2020-01-15 is not on the cycle",
        ),
        (
            {"first_coupon_date": "2025-03-15", "issue_date": "2025-04-01"},
            "first_coupon_date: 2025-03-15 is not after",
        ),
        (
            {"first_coupon_date": "2025-03-15", "coupon_dates": "2025-03-15"},
            "first_coupon_date: 2025-03-15 is given with",
        ),
        ({"coupon_dates": "2024-03-15;2024-03-15"}, "coupon_dates: 2024-03-15 repeats"),
        ({"calendar": "Narnia"}, "calendar: 'Narnia' is not SIFMA"),
        ({"business_day_roll": "following"}, "business_day_roll: following needs a calendar"),
        ({"adjust_accrual": True}, "adjust_accrual: yes needs a calendar"),
        ({"ex_coupon_days": 30, "frequency": 12}, "ex_coupon_days: 30 spans a whole coupon period"),
        ({"ex_coupon_days": 7, "ex_coupon_business_days": 5}, "ex_coupon_days: 7 is given with"),
        ({"preset": "gilt"}, "preset: 'gilt' is not one of"),
        ({"float_cap": 7}, "float_cap: 7 is given without float_margin_bp"),
        (FLOAT | {"float_cap": 3, "float_floor": 4}, "float_floor: 4 is above float_cap 3"),
        (FLOAT | {"float_cap": 0.07}, "float_cap: 0.07 is implausible"),
        (FLOAT | {"float_margin_bp": 1.25}, "float_margin_bp: 1.25 is implausible"),
        (
            FLOAT | {"current_fixing": 4.3},
            "current_fixing: 4.3 is given, but the bond does not float yet",
        ),
        (FLOAT | {"float_start_date": "2024-03-15"}, "current_fixing: is missing"),
        (
            FLOAT | {"coupon_schedule": "2031-03-15@6"},
            "coupon_schedule: 2031-03-15@6 sets a fixed rate",
        ),
        (FLOAT | {"sink_schedule": "2031-04-15@10"}, "sink_schedule: 2031-04-15@10 repays between"),
        (
            {"float_margin_bp": 120, "current_fixing": 4.3},
            "coupon: 5 is not the rate that current_fixing 4.3",
        ),
    ],
)
def test_bad_terms_are_named(terms, opening):
    assert row_error(**BOND | terms).startswith(opening)


@pytest.mark.parametrize(
    "terms",
    [
        {"coupon": 0.125},
        {"coupon": 0.1},
        {"coupon": 0},
        {"coupon": 0.01, "check_units": "no"},
        {"coupon": 0, "frequency": 0, **call_at("2026-03-15@12.5")},
        {"call_type": "none", "notice_days": 30},
        {"price": 2.5, "face": -1e6},
        call_at("2030-03-15@102;2035-03-15@100"),
        {"calendar": "SIFMA+London"},
        {"calendar": "jp"},
    ],
)
def test_unusual_but_real_terms_resolve(terms):
    assert row_error(**BOND | terms) == ""


JUNK = [
    *(None, "", " ", "x", "{}", "@", ";", "1@2", b"1", True, [], [1], {}, [()], object(), 1j),
    *(0, -1, 0.5, 7, 1e300, -1e300, 10**400, math.inf, -math.inf, math.nan),
    *("0001-01-01", "1900-01-01", "2025-06-30", "2025-07-01", "2145-06-30", "9999-12-31"),
    *("1900-01-01@100", "9999-12-31@100", "2025-07-01@100", "2025-07-01@1e-300", "2026-01-01@nan"),
    *(np.datetime64("NaT"), np.datetime64(10**12, "D")),
]


def owned_rows(table, bond):
    rows = slice(*table.offsets[bond : bond + 2])
    return type(table)(None, *(column[rows] for column in table[1:]))


def check_tables(resolved, bond):
    flows, floating = owned_rows(resolved.flows, bond), owned_rows(resolved.floating, bond)
    settlement = resolved.settlement_day[bond]
    assert np.all(np.diff(flows.pay_day, prepend=settlement) > 0)
    assert flows.principal[-1] > 0
    assert np.isfinite([*flows.coupon, *flows.principal]).all()
    if np.isnan(resolved.standing.rate[bond]):  # then the first floating coupon is accruing
        assert 0 <= floating.start_day[0] <= settlement
    else:
        assert np.isfinite(resolved.accrued[bond])
    assert np.all(np.diff(flows.yield_years, prepend=0.0) >= -1e-12)
    assert flows.pay_day[-1] + 2 < resolved.clocks.shape[1]
    assert np.isin(floating.pay_day, flows.pay_day).all()
    assert np.all((floating.start_day >= 0) & (floating.start_day < floating.end_day))
    assert np.all((floating.index_years > 0) & (floating.weight >= 0))
    for rights in (owned_rows(resolved.calls, bond), owned_rows(resolved.puts, bond)):
        assert np.all(rights.first_day > np.append(-1, rights.last_day[:-1]))
        assert np.all(rights.first_day + rights.delay_days > settlement)
        assert np.all(rights.last_day >= rights.first_day)
        assert np.all(rights.last_day + rights.delay_days < flows.pay_day[-1])
        assert np.isfinite(
            [rights.price, rights.accrued, rights.accrual_per_tick, rights.yield_years]
        ).all()
        accruing = rights.floating_row[rights.floating_row >= 0] - resolved.floating.offsets[bond]
        assert np.all((accruing >= 0) & (accruing < len(floating.weight)))


@pytest.mark.parametrize("seed", range(4))
def test_any_row_gives_sound_tables_or_an_error_whatever_its_neighbours(seed):
    rng = random.Random(seed)
    today = VALUATION_DATE + datetime.timedelta(rng.randrange(-400, 400))
    rows = [any_bond(rng, today) for _ in range(600)]
    for row in rows[::2]:
        other = rng.choice(rows)
        row |= {name: other[name] for name in rng.sample(sorted(other), 2)}
        if rng.random() < 0.5:
            row[rng.choice([*COLUMNS])] = rng.choice(JUNK)
    book = Book(as_columns(rows))
    resolved, findings = resolve(book, today)
    errors = findings.errors
    assert 100 < len(errors) < 400
    for bond in range(len(rows)):
        flows = owned_rows(resolved.flows, bond)
        if bond in errors:
            assert errors[bond].column in COLUMNS
            assert not len(flows.pay_day)
        else:
            check_tables(resolved, bond)
        if bond % 3 == 0:  # alone, it has only its own columns and only the room reckoned for it
            alone, own_errors = resolve(Book(as_columns([rows[bond]])), today)
            assert own_errors.errors.get(0) == errors.get(bond)
            np.testing.assert_array_equal(alone.flows.coupon, flows.coupon)
            for side in ("calls", "puts"):
                together = owned_rows(getattr(resolved, side), bond)
                np.testing.assert_array_equal(getattr(alone, side).accrued, together.accrued)
