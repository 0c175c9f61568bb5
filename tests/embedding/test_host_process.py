"""What the library does to the process that hosts it, seen from a new interpreter."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rectree
from tests.support.books import DATA

PROJECT = Path(__file__).parent.parent.parent
WATCHED_RUN = """
import datetime, decimal, json, locale, logging, os, random, signal, sys, threading, warnings
import numba, numpy as np
from numba.core import event
from tests.support.any_book import any_bond, as_columns

def state():
    parts = {
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "locale": locale.setlocale(locale.LC_ALL),
        "decimal": decimal.getcontext().prec,
        "warnings": warnings.filters,
        "logging": (logging.root.level, logging.root.handlers, logging.root.manager.disable),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "hooks": (sys.excepthook, sys.stdout, sys.stderr, sys.path, sys.getrecursionlimit()),
        "threads": threading.enumerate(),
        "random": (random.getstate(), np.random.get_state()),
        "numpy": (np.geterr(), np.get_printoptions()),
        "numba": {name: value for name, value in vars(numba.config).items() if name.isupper()},
    }
    return {name: repr(part) for name, part in parts.items()}

def changed(before):
    return [name for name, part in state().items() if part != before[name]]

seen, rng, today = {}, random.Random(5), datetime.date(2025, 6, 30)
columns = as_columns([any_bond(rng, today, longest_days=1500) for _ in range(150)])
numba.njit(lambda: 0)()  # whatever Numba itself sets up is not ours
before = state()

import rectree
rectree.warm_up(everything=True)
curve, scenarios = rectree.Curve.flat(today, 4.0), [rectree.Scenario("up", curve_bp=50)]
few = rectree.Book(columns)[:25]
with event.install_recorder("numba:compiler_lock") as compiler:
    seen["failed"] = rectree.price(columns, curve, threads=2).totals["failed"]
    rectree.price(few, curve, rectree.BlackKarasinski(), risk=True, scenarios=scenarios)
    rectree.price(few[:4], curve, rectree.BlackDermanToy(), lattice="centred", tolerance=0.5)
seen["compiler events"] = len(compiler.buffer)
seen["modules"] = sorted(sys.modules)
seen["changed by the engine"] = changed(before)

import jinja2, narwhals, polars
before = state()
rectree.price(polars.read_csv(sys.argv[1]).head(5), curve)
rectree.price_file(sys.argv[1], curve, out="out.csv", report="out.html")
seen["changed by the edges"] = changed(before)
from rectree import risk
with event.install_recorder("numba:compiler_lock") as compiler:
    risk.cash_flows(few, curve, every="3M")
seen["compiler events"] += len(compiler.buffer)
with open("seen.json", "w") as file:
    json.dump(seen, file)
"""
COLD_RUN = """
import json, sys
from concurrent.futures import ThreadPoolExecutor
import rectree

def price(_):
    curve = rectree.read_curve(sys.argv[2], "2025-06-30")
    return rectree.price(rectree.read_book(sys.argv[1]), curve).clean_price.tolist()

with ThreadPoolExecutor(4) as pool:
    print(json.dumps([rectree.__file__, *pool.map(price, range(4))]))
"""


def run(script, folder, environment):
    command = [sys.executable, "-c", script, DATA / "book.csv", DATA / "curve.csv"]
    finished = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return finished


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    rectree.warm_up(everything=True)  # so that the new interpreter finds its kernels in the cache
    folder = tmp_path_factory.mktemp("host")
    finished = run(WATCHED_RUN, folder, os.environ | {"PYTHONPATH": str(PROJECT)})
    printed = finished.stdout + finished.stderr
    return json.loads((folder / "seen.json").read_text()) | {"printed": printed}


def test_nothing_is_printed_even_when_rows_fail(seen):
    assert seen["failed"] > 0
    assert seen["printed"] == ""


def test_no_global_state_changes(seen):
    assert seen["changed by the engine"] == seen["changed by the edges"] == []


def test_engine_loads_no_table_or_terminal_library(seen):
    assert "rectree.pricing._book" in seen["modules"]
    edges = {"polars", "narwhals", "pandas", "typer", "rich", "jinja2", "matplotlib", "dask"}
    assert not edges & set(seen["modules"])


def test_nothing_is_compiled_or_loaded_after_warm_up(seen):
    assert seen["compiler events"] == 0


def test_threads_can_make_the_first_call_from_an_install_with_no_cache(tmp_path, market_curve):
    """This compiles the engine afresh. Files block each cache folder, which stops even root."""
    install = tmp_path / "rectree"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rectree.__file__).parent, install, ignore=skipped)
    for package in list(install.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    blocked = str(install / "__pycache__" / "home")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], blocked)
    files = sorted(tmp_path.rglob("*"))

    finished = run(COLD_RUN, tmp_path, os.environ | homes)

    source, *prices = json.loads(finished.stdout)
    assert Path(source).parent.samefile(install)
    here = rectree.price(rectree.read_book(DATA / "book.csv"), market_curve)
    assert prices == [here.clean_price.tolist()] * 4
    assert finished.stderr == ""
    assert sorted(tmp_path.rglob("*")) == files
