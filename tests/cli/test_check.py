"""``rectree check``, and the config files that it writes and every command reads."""

import io
import tomllib
from pathlib import Path

import polars as pl
import pytest

import rectree
from rectree.cli._app import run
from rectree.io import Report
from tests.support.files import saved

CURVE = Path(__file__).parents[1] / "reference_data" / "curve.csv"
DATE = ("--date", "2025-06-30")
EXPORT = """CUSIP,Cpn,Maturity,Next Call Date,Bid Price,Ask Price,Rating,Zorp
A,4.75,02/01/33,11/01/32,98.5,99,AA,x
B,5,03/01/35,03/01/30,101,101.5,A,y
C,7,10/01/35,,118,119,A,z
"""
BOOK = "id,maturity,coupon,call_schedule,Lvl\nA,2032-03-15,5.25,2027-03-15@100,99\n"
NIGHTLY = f"""
book = "book.csv"
curve = '{CURVE}'
date = 2025-06-30
risk = true
volatility = [0.009, 0.011]
volatility_times = "5Y"
map = {{ Lvl = "price" }}
set = ["call_type=american", "frequency=1"]

[compare]
seed = 3
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"export.csv": EXPORT, "book.csv": BOOK, "nightly.toml": NIGHTLY}.items():
        saved(tmp_path, text, name)

    def call(*arguments):
        status = run([*map(str, arguments)])
        return status, *capsys.readouterr()

    return call


def test_check_finds_at_once_all_the_options_that_a_run_needs(command):
    status, out, _ = command("check", "export.csv", *DATE)
    assert status == 1
    config = out[out.index("# For --config") :]
    assert tomllib.loads(config) == {
        "map": {"Bid Price": "price"},
        "two-digit-years-from": 1990,
        "set": {"call_price": "100", "call_type": "american"},
    }
    assert "0 of 3 bonds can be priced" in config  # since nothing shows the order of the dates
    assert "2 bonds (A, B): line 2, call_price" in out
    Path("read.toml").write_text(config.replace('# date-order = "mdy"', 'date-order = "mdy"'))
    status, out, _ = command("check", "export.csv", *DATE, "--config", "read.toml")
    assert (status, "--config" in out) == (0, False)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    for line in (
        "Cpn read as coupon",
        "Rating not read; harmless",
        "Zorp not read; unknown",
        "frequency 2: 3 of 3",
        "calls without notice: 2 of 3",
        "2 of 3 have a call",
    ):
        assert line in lines
    status, _, err = command(
        "price", "export.csv", *DATE, "--curve", CURVE, "--config", "read.toml"
    )
    assert (status, "2 of 3 have a call" in err, "OAS of 0" in err) == (0, True, False)


def test_check_never_settles_a_missing_term_by_ignoring_it(tmp_path):
    text = "id,maturity,coupon,Callable\nA,2030-01-15,5,Y\nB,2031-01-15,5,Yes\nC,2020-01-15,5,N\n"
    found = rectree.check_book(saved(tmp_path, text), "2025-06-30", set={"frequency": 1})
    assert [(fault.bonds, fault.ids) for fault in found.errors] == [(2, ["A", "B"]), (1, ["C"])]
    assert (found.is_ok, found.failed, found.unsettled) == (False, 3, found.errors)
    assert tomllib.loads(found.config) == found.options == {"set": {"frequency": 1}}
    assert '# keep = ["Callable"]' in found.config


def test_the_options_of_a_check_are_keywords_of_the_reader(tmp_path):
    path = saved(tmp_path, EXPORT)
    found = rectree.check_book(path, "2025-06-30")
    assert len(found.refusals) == 3
    assert rectree.check_book(path, "2025-06-30", **found.options).refusals == found.undecided
    assert rectree.check_book(path, "2025-06-30", **found.options, date_order="mdy").is_ok


def test_a_book_down_a_pipe_gets_the_same_options(command, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(EXPORT.encode())))
    piped, named = (command("check", name, *DATE)[1] for name in ("-", "export.csv"))
    assert piped == named.replace("export.csv", "standard input")


def test_a_cell_cannot_name_an_option(tmp_path):
    text = "id,maturity,coupon\nA,2030-01-15,5\nB,2030-01-15,see --set frequency=1\n"
    found = rectree.check_book(saved(tmp_path, text), "2025-06-30")
    assert (found.failed, found.config) == (1, "")


def test_check_compares_figures_only_on_a_stated_date(command, tmp_path):
    saved(tmp_path, "id,maturity,coupon,Accrued\nA,2099-01-15,5,4.9\n", "far.csv")
    status, out, _ = command("check", "far.csv", *DATE)
    assert (status, "accrued: is 2.2917" in out) == (0, True)
    status, out, err = command("check", "far.csv")
    assert (status, "Warnings" in out, "(today)" in err) == (0, False, True)


def test_a_book_that_no_option_can_mend_gives_status_2(command, tmp_path):
    saved(tmp_path, "id,maturity,Yld\nA,2030-01-15,5\n", "bare.csv")
    status, _, err = command("check", "bare.csv", *DATE)
    assert (status, "no column for coupon" in err) == (2, True)


def test_price_says_when_the_whole_book_is_at_no_spread(command):
    _, _, err = command("price", "book.csv", "--curve", CURVE, *DATE, "--set", "call_type=listed")
    assert "the whole book is priced at an OAS of 0" in err
    assert "1 of 1 have a call" in err


def test_a_config_file_is_its_options_and_the_command_line_wins(command):
    typed = ["price", "book.csv", "--curve", CURVE, *DATE, "--risk", "--map", "Lvl=price"]
    typed += ["--volatility", "0.009,0.011", "--volatility-times", "5Y", "--set", "frequency=1"]
    status, out, _ = command("price", "--config", "nightly.toml")
    assert (status, out) == command(*typed, "--set", "call_type=american")[:2]
    assert pl.read_csv(io.StringIO(out))["effective_duration"][0] > 0
    later = ["--set", "call_type=european", "--date", "2025-07-01"]
    status, changed, _ = command("price", *later, "--config", "nightly.toml")
    assert (status, changed) == command(*typed, *later)[:2]
    assert changed != out


def test_one_config_file_serves_every_command(command):
    status, _, err = command("check", "--config", "nightly.toml")
    assert (status, "left out 'curve', 'risk'" in err) == (0, True)
    status, _, err = command("compare", "--config", "nightly.toml", "--method", "tree")
    assert (status, "Seed: 3" in err) == (0, True)
    for name in ("calibrate", "splines"):
        assert "--config" in command(name, "--help")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tolerence = 0.01", "Did you mean tolerance?"),
        ("[price]\nseed = 1", "'seed' is not an option"),
        ("risk = 'yes'", "true or false"),
        ("lattice = 'round'", "round"),
        ("threads = 1.5", "--threads"),
        ("out = { a = 1 }", "takes text"),
        ("curve = curve.csv", "not valid TOML"),
    ],
)
def test_a_bad_config_file_gives_status_2(command, text, message):
    Path("bad.toml").write_text(text)
    status, _, err = command("price", "--example", "--config", "bad.toml")
    assert (status, message in err) == (2, True)


def test_a_joined_table_is_not_written_over(command):
    Path("prices.csv").write_text("id,price\nA,99\n")
    options = ["--config", "nightly.toml", "--join", "prices.csv", "--out", "prices.csv"]
    status, _, err = command("price", *options)
    assert (status, "also an input" in err) == (2, True)


def test_results_wait_for_the_report(command, monkeypatch):
    def fail(self, path):
        raise rectree.InputError("the disk is full")

    Path("out.csv").write_text("earlier")
    options = ["--config", "nightly.toml", "--out", "out.csv", "--report", "out.html"]
    with monkeypatch.context() as patch:
        patch.setattr(Report, "write", fail)
        status, _, err = command("price", *options)
        assert (status, "Wrote" in err) == (2, False)
        curve = rectree.Curve.flat("2025-06-30", 4.0)
        with pytest.raises(rectree.InputError, match="full"):
            rectree.price_file("book.csv", curve, out="out.csv", report="out.html")
    assert Path("out.csv").read_text() == "earlier"
    status, _, err = command("price", *options, "--set", "redemption=-1")
    assert (status, "Wrote out.csv and out.html" in err) == (1, True)
    assert "redemption: -1" in Path("out.csv").read_text()
