import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from rectree.bonds._book import Book
from rectree.bonds._resolve import resolve
from rectree.pricing._terms.solver_hooks import projected_payments
from rectree.pricing._yields import yield_columns, yields_to_call
from tests.support import books, quantlib
from tests.support.books import VALUATION_DATE
from tests.support.reference import Market

MARKET = Market.on_reference_curve()
LOG_DISCOUNT = MARKET.log_discount(np.arange(20_000))
BOND = {"id": "A", "maturity": "2035-06-30", "coupon": "6"}


def resolved_with_payments(rows):
    book = Book({column: [row[column] or None for row in rows] for column in rows[0]})
    resolved, errors = resolve(book, VALUATION_DATE)
    assert not errors
    return resolved, projected_payments(resolved, LOG_DISCOUNT)


def yields(rows, clean_prices):
    resolved, payments = resolved_with_payments(rows)
    dirty_prices, bonds = np.add(clean_prices, resolved.accrued), np.arange(len(rows))
    return yield_columns(resolved, payments, LOG_DISCOUNT, bonds, dirty_prices, VALUATION_DATE)


def one_bond(clean_price, **terms):
    return {name: values[0] for name, values in yields([BOND | terms], [clean_price]).items()}


def quantlib_yields(row, clean_price):
    """Map maturity, and every day on which a call can redeem, to QuantLib's yield in percent."""
    today, bond, terms = quantlib.set_today(), quantlib.bullet_bond(row), quantlib.dated_terms(row)
    by_date = {}
    for day, amount in (terms.calls | {max(terms.payments): 0.0}).items():
        leg = [flow for flow in bond.cashflows() if flow.date() <= today + day]
        # A coupon that is cut short keeps its reference period, by which ACT/ACT counts time.
        running = [c for c in map(ql.as_coupon, bond.cashflows()[len(leg) :]) if c][:1]
        leg += [
            ql.FixedRateCoupon(
                today + day, 1.0, 0.0, coupon.dayCounter(), coupon.accrualStartDate(), today + day,
                coupon.referencePeriodStart(), coupon.referencePeriodEnd(),
            )
            for coupon in running
            if coupon.accrualStartDate() < today + day
        ]  # fmt: skip
        leg = ql.Leg([*leg, ql.SimpleCashFlow(amount, today + day)])
        is_one_payment = all(
            not today < flow.date() < today + day or not flow.amount() for flow in leg
        )
        compounding = ql.Simple if is_one_payment else ql.Compounded
        convention = (quantlib.day_count(row), compounding, int(row["frequency"]))

        def excess(rate, leg=leg, convention=convention):
            value = ql.CashFlows.npv(leg, ql.InterestRate(rate, *convention), False)
            return value - clean_price - terms.accrued

        date = np.datetime64(VALUATION_DATE) + np.timedelta64(day, "D")
        lowest = -0.99 * (360.0 / (day + 3) if is_one_payment else int(row["frequency"]))
        by_date[date] = 100.0 * brentq(excess, lowest, 1e6, maxiter=500)
    return by_date


def test_yield_to_maturity_and_z_spread_are_quantlibs():
    rows = books.make_rows(90, seed=31, terms=True)
    prices = np.random.default_rng(31).uniform(70.0, 125.0, len(rows))
    found = yields(rows, prices)
    curve = quantlib.curve_handle(MARKET.dates, MARKET.discount_factors).currentLink()
    for index, row in enumerate(rows):
        bond, price = quantlib.bullet_bond(row), ql.BondPrice(prices[index], ql.BondPrice.Clean)
        is_one_payment = len(quantlib.dated_terms(row).payments) == 1
        compounding = ql.Simple if is_one_payment else ql.Compounded
        convention = (quantlib.day_count(row), compounding, int(row["frequency"]))
        rate = bond.bondYield(price, *convention, ql.Date(), 1e-12)
        spread = ql.BondFunctions.zSpread(
            bond, price, curve, quantlib.MODEL_TIME, ql.Continuous, ql.Annual, ql.Date(), 1e-12
        )
        assert found["yield_to_maturity"][index] == pytest.approx(100.0 * rate, abs=1e-8)
        assert found["z_spread_bp"][index] == pytest.approx(1e4 * spread, abs=1e-6)


def test_the_worst_is_the_least_of_quantlibs_yields_to_every_day():
    rows = [row for row in books.make_rows(120, seed=32, terms=True) if row["maturity"] < "2028"]
    prices = np.random.default_rng(32).uniform(98.0, 103.0, len(rows))
    found = yields(rows, prices)
    for index, row in enumerate(rows):
        by_date = quantlib_yields(row, prices[index])
        assert found["yield_to_worst"][index] == pytest.approx(min(by_date.values()), abs=1e-7)
        assert by_date[found["workout_date"][index]] == pytest.approx(min(by_date.values()))
    assert 0.2 < np.mean(found["yield_to_worst"] < found["yield_to_maturity"]) < 0.8


def test_yields_to_each_call_are_quantlibs():
    rows = [row for row in books.make_rows(20, seed=33, terms=True) if not books.is_american(row)]
    resolved, payments = resolved_with_payments(rows)
    for index, row in enumerate(rows):
        price = 101.0 + resolved.accrued[index]
        dates, rates = yields_to_call(resolved, payments, index, price, VALUATION_DATE)
        *to_calls, _ = quantlib_yields(row, 101.0).items()
        assert dict(zip(dates, rates, strict=True)) == pytest.approx(dict(to_calls), abs=1e-7)


@pytest.mark.parametrize("price", [0.5, 99.0, 101.0, 110.0, 400.0])
def test_extreme_yields_close_to_redemption_are_found(price):
    found = one_bond(price, maturity="2025-07-10", coupon="0", day_count="ACT/365F")
    assert found["yield_to_maturity"] == pytest.approx(100.0 * (100.0 / price - 1.0) * 36.5)


def test_a_premium_bond_callable_tomorrow_works_out_tomorrow():
    found = one_bond(101.0, call_type="american", call_schedule="2024-06-30@100")
    assert found["workout_date"] == np.datetime64("2025-07-01")
    assert found["yield_to_worst"] == pytest.approx(100.0 * ((100 + 6 / 360) / 101 - 1) * 360)


def test_a_tie_goes_to_maturity():
    found = one_bond(100.0, call_type="bermudan", call_schedule="2026-06-30@100")
    assert found["workout_date"] == np.datetime64("2035-06-30")
    assert found["yield_to_worst"] == pytest.approx(6.0)


def test_puts_and_make_whole_calls_are_no_workouts():
    put = one_bond(110.0, put_type="european", put_schedule="2026-06-30@100")
    assert put["yield_to_worst"] == put["yield_to_maturity"]
    make_whole = one_bond(110.0, make_whole_spread_bp="20", par_call_date="2035-03-30")
    assert make_whole["workout_date"] == np.datetime64("2035-03-30")


def test_a_floater_is_called_with_its_projected_accrual():
    row = BOND | {"maturity": "2028-01-01", "day_count": "ACT/365F", "float_margin_bp": "100"}
    row |= {"current_fixing": "5", "call_type": "european", "call_schedule": "2025-09-01@100"}
    resolved, payments = resolved_with_payments([row])
    _, (rate,) = yields_to_call(resolved, payments, 0, 103.0, VALUATION_DATE)
    projected = 100.0 * np.expm1(LOG_DISCOUNT[1] - LOG_DISCOUNT[185]) * 365 / 184 + 1.0
    amounts, days = np.array([6.0 * 181 / 365, 100.0 + projected * 62 / 365]), np.array([1, 63])
    assert amounts @ (1.0 + rate / 200.0) ** (-2.0 * days / 365) == pytest.approx(103.0, abs=1e-9)


def test_time_and_discounting_start_at_settlement():
    terms = {"maturity": "2027-07-03", "coupon": "0", "day_count": "ACT/365F"}
    found = one_bond(90.0, settlement_days="3", **terms)
    assert found["yield_to_maturity"] == pytest.approx(200.0 * ((100 / 90) ** 0.25 - 1.0))
    spread = (np.log(100 / 90) + LOG_DISCOUNT[733] - LOG_DISCOUNT[3]) / 2.0
    assert found["z_spread_bp"] == pytest.approx(1e4 * spread)


@pytest.mark.parametrize("price", [np.nan, -5.0, 0.0])
def test_without_a_price_there_are_no_figures(price):
    found = one_bond(price, call_type="bermudan", call_schedule="2026-06-30@100")
    assert np.isnat(found.pop("workout_date"))
    assert np.isnan(list(found.values())).all()
