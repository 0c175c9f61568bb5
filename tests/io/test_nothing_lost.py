"""No input is written over, and outputs change together or not at all."""

import os
import subprocess
import sys
import threading

import polars as pl
import pytest

from rectree._support.atomic import all_or_nothing, replacing
from rectree._support.errors import InputError
from rectree.io import check_distinct, read_book, read_scenarios, write_table
from tests.support.files import saved

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions and limits")
TABLE = pl.DataFrame({"id": ["A"], "clean_price": [101.5]})


def write(path, text="new"):
    with replacing(path) as draft:
        draft.write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_wait_for_the_outermost_block(tmp_path):
    first = saved(tmp_path, "earlier", "first")
    with all_or_nothing():
        with all_or_nothing():
            write(first)
        write(tmp_path / "second")
        assert first.read_text() == "earlier"
        assert not (tmp_path / "second").exists()
    assert contents(tmp_path) == {"first": "new", "second": "new"}


def test_a_failure_after_the_first_file_leaves_it_untouched(tmp_path):
    @all_or_nothing()
    def run():
        write(saved(tmp_path, "earlier", "first"))
        write(tmp_path / "no folder" / "second")

    with pytest.raises(InputError, match="no folder"):
        run()
    assert contents(tmp_path) == {"first": "earlier"}


def test_a_failure_that_is_caught_loses_only_its_own_block(tmp_path):
    @all_or_nothing()
    def inner():
        write(tmp_path / "inner")
        raise KeyboardInterrupt

    with all_or_nothing():
        write(tmp_path / "outer")
        with pytest.raises(KeyboardInterrupt):
            inner()
    assert contents(tmp_path) == {"outer": "new"}


@pytest.mark.parametrize("has_links", [True, False])
def test_a_rename_that_fails_brings_back_the_files_before_it(tmp_path, monkeypatch, has_links):
    def no_link(*paths):
        raise PermissionError

    @all_or_nothing()
    def run():
        for path in (saved(tmp_path, "earlier", "old"), tmp_path / "fresh", tmp_path / "last"):
            write(path)
        (tmp_path / "last").mkdir()

    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises(InputError, match="last cannot be written"):
        run()
    (tmp_path / "last").rmdir()
    assert contents(tmp_path) == {"old": "earlier"}


@posix
def test_two_outputs_that_turn_out_to_be_one_file_are_refused(tmp_path):
    @all_or_nothing()
    def run():
        write(tmp_path / "out.csv")
        write(tmp_path / "report.html")
        (tmp_path / "report.html").symlink_to("out.csv")  # as where case is ignored

    with pytest.raises(InputError, match="are one file"):
        run()
    assert os.listdir(tmp_path) == ["report.html"]


def test_another_thread_does_not_wait_for_the_block(tmp_path):
    with all_or_nothing():
        thread = threading.Thread(target=write, args=[tmp_path / "theirs"])
        thread.start()
        thread.join()
        assert contents(tmp_path) == {"theirs": "new"}


def test_an_input_is_known_by_another_name(tmp_path):
    book = saved(tmp_path, "id", "book.csv")
    check_distinct(saved(tmp_path, "id", "copy.csv"), [book])
    os.link(book, tmp_path / "other.csv")
    with pytest.raises(InputError, match="also an input"):
        check_distinct(tmp_path / "other.csv", [book])


@pytest.mark.parametrize(
    ("stream", "mode", "call"),
    [("stdin", "r", "'in.csv', ['-']"), ("stdout", "a", "None, ['in.csv']")],
)
def test_an_input_is_known_behind_a_standard_stream(tmp_path, stream, mode, call):
    script = f"from rectree.io import check_distinct; check_distinct({call})"
    with saved(tmp_path, "id", "in.csv").open(mode) as file:
        result = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.PIPE, **{stream: file}
        )
    assert b"is also an input" in result.stderr


@posix
@pytest.mark.parametrize("extension", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("is_new", [False, True])
def test_a_draft_is_its_owners_alone(tmp_path, extension, is_new):
    path = saved(tmp_path, "earlier", f"out.{extension}")
    final_mode = path.stat().st_mode & 0o777 if is_new else 0o640
    path.unlink() if is_new else path.chmod(final_mode)
    modes = []

    def frames():
        yield TABLE
        modes.extend(each.stat().st_mode for each in tmp_path.iterdir() if each != path)
        yield TABLE

    write_table(frames(), path)
    assert len(modes) == (1 if extension == "csv" else 2)
    assert not any(mode & 0o077 for mode in modes)
    assert path.stat().st_mode & 0o777 == final_mode


@posix
def test_a_full_disk_gets_a_message_in_every_format(tmp_path):
    script = """
import resource, numpy as np, polars as pl
from rectree import InputError
from rectree.io import write_table
parts = [pl.DataFrame({"x": np.random.default_rng(seed).random(2000)}) for seed in range(4)]
for limit in (40_000, 4_000):  # room for a part but not the whole, and then for neither
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    for extension in ("csv", "json", "parquet", "xlsx"):
        try:
            write_table(parts, f"out.{extension}")
        except InputError as error:
            print(error)
"""
    result = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.stdout.count("cannot be written: File too large") == 8
    assert "Traceback" not in result.stderr
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("depth", [700, 100_000])
def test_a_deeply_nested_cell_gets_a_message(tmp_path, depth):
    nested = '{"a":' * depth + "1" + "}" * depth
    book = f'[{{"id": "A", "coupon": 5, "maturity": "2030-01-15", "note": {nested}}}]'
    with pytest.raises(InputError, match="nested too deeply"):
        read_book(saved(tmp_path, book, "book.json"))
    scenarios = pl.DataFrame({"name": ["up"], "curve_bp": [nested]})
    scenarios.write_parquet(tmp_path / "scenarios.parquet")
    with pytest.raises(InputError, match="curve_bp"):
        read_scenarios(tmp_path / "scenarios.parquet")
