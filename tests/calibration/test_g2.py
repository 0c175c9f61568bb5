"""G2++: its parameters, its swaptions against QuantLib's, and its fit to a matrix."""

import pytest
import QuantLib as ql

import rectree
from rectree import G2, InputError, models
from rectree.cli._app import run
from rectree.models._g2 import g2_prices
from tests.support import markets, quantlib
from tests.support.books import DATA
from tests.support.files import saved
from tests.support.swaptions import MARKET, quantlib_swaption

CURVE = markets.curve_and_model(MARKET)[0]
TRUE = G2((0.594, 0.045), (0.0157, 0.0137), -0.92)
DAY_COUNT = "ACT/365F"  # QuantLib's engine accrues in the model's time, whatever the swap says
GRID = [(expiry, tenor) for expiry in (1, 2, 5, 10) for tenor in (1, 2, 5, 10, 20)]


def laid_out(grid):
    return models.lay_out(
        models.listed_quotes([(*each, 100) for each in grid]), CURVE, 1, DAY_COUNT
    )


@pytest.fixture(scope="module")
def quotes():
    """Return the volatilities that QuantLib's G2 engine gives under `TRUE`."""
    handle = quantlib.curve_handle(MARKET.dates, MARKET.discount_factors)
    engine = ql.G2SwaptionEngine(ql.G2(handle, 0.594, 0.0157, 0.045, 0.0137, -0.92), 8.0, 200)
    prices = []
    for expiry, tenor in GRID:
        swaption, _ = quantlib_swaption(handle, f"{expiry}Y", f"{tenor}Y", day_count=DAY_COUNT)
        swaption.setPricingEngine(engine)
        prices.append(swaption.NPV())
    return [
        (*each, bp) for each, bp in zip(GRID, prices / laid_out(GRID).price_per_bp, strict=True)
    ]


def test_swaptions_are_quantlibs(quotes):
    swaptions = laid_out(GRID)
    found = g2_prices(swaptions, TRUE) / swaptions.price_per_bp
    assert found == pytest.approx([bp for *_, bp in quotes], abs=1e-3)


def test_the_fit_recovers_all_five_parameters(quotes):
    fit = models.calibrate(
        quotes, CURVE, model=G2(), fit_mean_reversion=True, fixed_day_count=DAY_COUNT
    )
    assert fit.rms_error_bp < 1e-3
    assert not fit.warnings
    assert sorted(fit.model.mean_reversion) == pytest.approx([0.045, 0.594], rel=1e-3)
    assert sorted(fit.model.volatility) == pytest.approx([0.0137, 0.0157], rel=1e-3)
    assert fit.model.correlation == pytest.approx(-0.92, abs=1e-3)


def test_the_commands_fit_it_save_it_and_price_with_it(quotes, tmp_path, capsys):
    text = "expiry,tenor,volatility_bp\n" + "".join(f"{e}Y,{t}Y,{bp}\n" for e, t, bp in quotes)
    market, out = ["--curve", str(DATA / "curve.csv"), "--date", "2025-06-30"], tmp_path / "g2.json"
    named = ["--model", "g2", "--mean-reversion", "0.594,0.045"]
    path = str(saved(tmp_path, text, "quotes.csv"))
    assert (
        run(["calibrate", path, *market, *named, "--fixed-day-count", DAY_COUNT, "--out", str(out)])
        == 0
    )
    assert models.load_model(out).volatility == pytest.approx(TRUE.volatility, rel=1e-4)

    row = "maturity,coupon,call_type,call_schedule\n2035-06-30,5,bermudan,2027-06-30@100\n"
    book, prices = str(saved(tmp_path, row, "book.csv")), []
    for model in (
        ["--model", str(out)],
        [*named, "--volatility=0.0157,0.0137", "--correlation=-0.92"],
    ):
        capsys.readouterr()
        assert run(["price", book, *market, *model]) == 0
        headings, cells = (line.split(",") for line in capsys.readouterr().out.splitlines())
        prices.append(float(cells[headings.index("clean_price")]))
    expected = rectree.price(rectree.read_book(book), CURVE, TRUE).clean_price[0]
    assert prices == pytest.approx([expected] * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: G2(0.03), "mean_reversion: g2 needs two"),
        (lambda: G2(volatility=(1.0, 0.01)), "100 bp a year is 0.01"),
        (lambda: G2(correlation=-92), "from -1 to 1"),
        (lambda: models.calibrate([(1, 5, 90)], CURVE, model=G2()), "cannot determine 3"),
        (lambda: models.calibrate([(1, 5, 90)], CURVE, model=G2(), piecewise=True), "piecewise"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
