import polars as pl
import pytest

from rectree._support.errors import InputError
from rectree.io._market.swaption_quotes import read_swaption_quotes
from rectree.models import BlackQuote

QUOTES = {(0.5, 2.0): 101.5, (0.5, 10.0): 95.0, (5.0, 10.0): 88.0}
LIST = "expiry,tenor,volatility_bp\n6M,2Y,101.5\n6M,10Y,95\n5Y,10Y,88\n"


def read(tmp_path, text, **options):
    (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
    return read_swaption_quotes(tmp_path / "quotes.csv", **options)


def by_years(quotes):
    return {(quote.expiry_years, quote.tenor_years): quote.volatility_bp for quote in quotes}


@pytest.mark.parametrize(
    "text",
    [
        LIST,
        "Swap Tenor,Option Tenor,Normal Vol\n2,0.5,101.5\n10,0.5,95\n2,5,NA\n10,5,88\n",
        "Expiry (months),Maturity,Black vol,NormalVol\n6,2,25,101.5\n6,10,24,95\n60,10,22,88\n",
        "maturity,length,vol\n6M,2Y,0.01015\n6M,10Y,0.0095\n5Y,10Y,0.0088\n",
        "expiry,tenor,vol (%)\n6M,2Y,1.015\n6M,10Y,0.95\n5Y,10Y,0.88\n",
        "expiry,tenor,vol\n6M,2Y,1.015%\n6M,10Y,95 bp\n5Y,10Y,88\n",
        "expiry,2Y,10Y\n6M,101.5,95\n5Y,,88\n",
        ",2,10\n0.5,101.5,95\n5,-,88\n",
        "\ufeffUSD normal volatilities\n\nExpiry\\Tenor;2 Yr;10 Yr\n"
        "6 Mo;101,5;95\n5 Yr;;88\nIndicative\n",
        "Tenor/Expiry,6M,5Y\n2Y,101.5,\n10Y,95,88\n",
    ],
)
def test_every_layout_gives_the_same_quotes(text, tmp_path):
    assert by_years(read(tmp_path, text)) == QUOTES


def test_typed_formats_read_alike(tmp_path):
    frame = pl.DataFrame({"expiry": [0.5, 5.0], "2Y": [101.5, None], "10Y": [95, 88]})
    frame.write_parquet(tmp_path / "quotes.parquet")
    frame.write_excel(tmp_path / "quotes.xlsx")
    frame.write_json(tmp_path / "quotes.json")
    for path in tmp_path.iterdir():
        assert by_years(read_swaption_quotes(path)) == QUOTES


def test_a_missing_weight_is_1(tmp_path):
    quotes = read(tmp_path, "expiry,tenor,vol,weight\n1,5,90,0\n2,5,90,\n3,5,90,2.5\n")
    assert [quote.weight for quote in quotes] == [0.0, 1.0, 2.5]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("expiry,tenor,black_vol\n1Y,5Y,25\n2Y,5Y,22.5\n", {}),
        ("Lognormal volatilities\n\nexpiry,5Y,7Y\n1Y,0.25,\n2Y,0.225,\n", {}),
        ("expiry,5Y\n1Y,25%\n2Y,22.5%\n", {"kind": "black", "shift": 0.02}),
        ("expiry,tenor,normal vol,black vol\n1Y,5Y,99,25\n2Y,5Y,98,22.5\n", {"kind": "black"}),
    ],
)
def test_black_volatilities_are_read_where_they_are_said_to_be(text, options, tmp_path):
    shift = options.get("shift", 0.0)
    expected = [BlackQuote(1.0, 5.0, 25.0, shift=shift), BlackQuote(2.0, 5.0, 22.5, shift=shift)]
    assert read(tmp_path, text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LIST, {"kind": "black"}, "labelled as normal"),
        (LIST.replace("volatility_bp", "black_vol"), {"kind": "normal"}, "labelled as lognormal"),
        (LIST, {"shift": 0.02}, "only Black volatilities have a shift"),
        (LIST.replace("_bp", ""), {"kind": "black", "shift": 2}, "2% is 0.02"),
    ],
)
def test_an_option_that_contradicts_the_file_is_refused(text, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)


def test_percent_must_be_stated(tmp_path):
    text = "expiry,2Y,10Y\n6M,1.015,0.95\n5Y,,0.88\n"
    with pytest.raises(InputError, match="--quote-unit percent"):
        read(tmp_path, text)
    assert by_years(read(tmp_path, text, unit="percent")) == QUOTES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST.replace("95", "9S"), "line 3: '9S' is not a number"),
        (LIST.replace("95", "0.0095"), "line 3: the 6M x 10Y volatility of 0.0095 bp"),
        (LIST.replace("95", "24%"), "line 3: .* not lognormal"),
        (LIST.replace("5Y", "five"), "line 4: 'five' is not a tenor"),
        (LIST.replace("volatility_bp", "black_vol_bp"), "labelled as both"),
        ("Normal and not Black\n\nexpiry,2Y,5Y\n1Y,90,91\n", "labelled as both"),
        (LIST.replace("volatility_bp", "shifted_black_vol"), "Give --quote-shift"),
        ("expiry,tenor,black_vol,shift\n1Y,5Y,20,0.02\n", "Give --quote-shift"),
        ("expiry,tenor,bid vol,ask vol\n1Y,5Y,90,92\n", "each of 'bid vol', 'ask vol'"),
        ("expiry,2Y,average\n1Y,90,91\n", "'average' is not a tenor"),
        ("expiry,tenor,volatility_bp\n", "holds no quotes"),
        ("id,coupon\nA,5\n", "a list with the columns expiry,tenor,volatility_bp"),
        ("1Y,5Y,90\n2Y,5Y,88\n", "a list with the columns"),
    ],
)
def test_a_bad_file_names_its_place_and_cause(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "expiry,5Y,10Y,remarks\n1Y,99,92,stale since 3 June\n5Y,90,85,",
        "Source,Expiry,5Y,10Y\nbroker,1Y,99,92\nbroker,5Y,90,85",
        "5Y,10Y,expiry\n99,92,1Y\n90,85,5Y",
        "5Y,10Y,expiry,note\n99,92,1,a\n90,85,5,b",
        "Normal vols\n5Y,10Y,\n99,92,1Y\n90,85,5Y",
        "1Y,5Y,tenor\n99,90,5Y\n92,85,10Y",
    ],
)
def test_a_matrix_may_have_remarks_and_its_labels_in_any_column(tmp_path, text):
    plain = read(tmp_path, "expiry,5Y,10Y\n1Y,99,92\n5Y,90,85")
    assert len(plain) == 4
    assert set(read(tmp_path, text)) == set(plain)


def test_quotes_under_a_misspelt_tenor_are_not_taken_for_remarks(tmp_path):
    with pytest.raises(InputError, match="'1OY' is not a tenor"):
        read(tmp_path, "expiry,5Y,1OY\n1Y,99,92\n5Y,90,85")


@pytest.mark.parametrize(
    ("text", "options", "is_warned"),
    [
        ("expiry,5Y,10Y\n1Y,27,24", {}, True),
        ("expiry,5Y,10Y\n1Y,27,24", {"kind": "normal"}, False),
        ("Normal vols\nexpiry,5Y,10Y\n1Y,27,24", {}, False),
        ("expiry,5Y,10Y\n1Y,99,92", {}, False),
    ],
)
def test_unlabelled_quotes_of_the_size_of_blacks(tmp_path, caplog, text, options, is_warned):
    caplog.set_level("INFO", "rectree.io")
    read(tmp_path, text, **options)
    assert any(record.is_warning for record in caplog.records) == is_warned
