"""Every example in the manual runs and prints what is shown, and every link leads somewhere.

An ``output`` block shows what the ``python`` or ``sh`` block before it prints on a terminal 100
columns wide. In it, ``...`` stands for text that is left out, such as a time, and alone on a line
for any number of lines. A count or a date must be exact, and any other figure may be off by one in
its last digit.
"""

import contextlib
import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

import rectree

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```(python|sh)\n((?:(?!```).*\n)*)```\n(?:\n```output\n((?:(?!```).*\n)*)```\n)?",
    re.MULTILINE,
)
FIGURE = r"-?\d{1,3}(?:,\d{3})+(?:\.\d+)?|-?\d+\.\d+"
ANY_NUMBER = r"(-?\d[\d,]*(?:\.\d+)?)"
TERMINAL = {"TERM": "dumb", "COLUMNS": "100", "LINES": "50"}  # no colours, and no progress bar


def printed_by_python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, "example", "exec"), names)
    return printed.getvalue()


def printed_by_shell(code):
    """Run commands on a terminal, since down a pipe they print CSV in place of a table."""
    if not (hasattr(os, "openpty") and shutil.which("bash")):
        pytest.skip("the examples need bash and a terminal")
    screen, terminal = os.openpty()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | TERMINAL | {"PATH": path}
    streams = {"stdin": subprocess.DEVNULL, "stdout": terminal, "stderr": terminal}
    with subprocess.Popen(["bash", "-ec", code], env=environment, **streams) as shell:
        os.close(terminal)
        printed = b""
        with contextlib.suppress(OSError):  # how Linux says that the terminal has closed
            while more := os.read(screen, 4096):
                printed += more
    os.close(screen)
    text = re.sub(r"Compiling kernels.*\n", "", printed.decode().replace("\r\n", "\n"))
    assert shell.returncode == 0, f"{code}\n{text}"
    return text


def lines_of(text):
    """Drop the blank lines, spacing and table rules, which change with the width of a figure."""
    lines = (" ".join(line.replace("─", "").split()) for line in text.splitlines())
    return [line for line in lines if line]


def figure_agrees(shown, real):
    shown, real = (Decimal(text.replace(",", "")) for text in (shown, real))
    return abs(shown - real) <= Decimal(10) ** shown.as_tuple().exponent


def line_agrees(shown, real):
    parts = re.split(f"({FIGURE})", shown)
    words = (".*".join(map(re.escape, part.split("..."))) for part in parts[::2])
    found = re.fullmatch(ANY_NUMBER.join(words), real)
    return bool(found) and all(map(figure_agrees, parts[1::2], found.groups()))


def lines_agree(shown, real):
    if not shown:
        return not real
    if shown[0] == "...":
        return any(lines_agree(shown[1:], real[skipped:]) for skipped in range(len(real) + 1))
    return bool(real) and line_agrees(shown[0], real[0]) and lines_agree(shown[1:], real[1:])


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("Priced 3 bonds in 0.21 s\nA 101.2346\nvalue 1,250,000", True),
        ("Priced 3 bonds in ...\nA   101.23\nvalue 1,250,001", True),
        ("...\nA 101.2345\n...", True),
        ("...\nA 101.2344\n...", False),
        ("...\nA -101.2346\n...", False),
        ("...\nB 101.2346\n...", False),
        ("...\nvalue 1,250,002", False),
        ("Priced 4 bonds in ...\n...", False),
        ("Priced 3 bonds in ...\nA 101.2346", False),
        ("...\nvalue 1,250,000\nA 101.2346\n...", False),
    ],
)
def test_stale_output_is_told_from_rounding(shown, agrees):
    real = "Priced 3 bonds in 0.21 s\n\nA  101.2346\nvalue  1,250,000\n"
    assert lines_agree(lines_of(shown), lines_of(real)) == agrees


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run_in_order_in_an_empty_folder_and_print_what_is_shown(
    page, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "example"}
    for language, code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        real = printed_by_python(code, names) if language == "python" else printed_by_shell(code)
        if shown:
            assert lines_agree(lines_of(shown), lines_of(real)), f"{code}\nnow prints\n\n{real}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_output_shown_follows_an_example(page):
    text = page.read_text("utf-8")
    assert text.count("```output") == sum(bool(shown) for *_, shown in EXAMPLE.findall(text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert heading in {re.sub(r"[^\w\- ]", "", t.lower()).replace(" ", "-") for t in titles}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    links = (f"]({page.relative_to(ROOT).as_posix()})" for page in PAGES[1:])
    assert [link for link in links if link not in readme] == []


def test_the_api_reference_is_that_of_the_docstrings():
    made = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
    assert made["page"]() == made["PAGE"].read_text("utf-8"), "run python docs/make_api.py"


def test_the_changelog_begins_with_this_version():
    """A version such as 0.3.0.dev0 is headed "0.3.0 (not yet released)"."""
    newest = re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1]
    assert newest == re.sub(r"\.dev\d+$", " (not yet released)", rectree.__version__)


def test_the_package_and_the_command_take_their_version_from_one_place():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    assert "version" in settings["project"]["dynamic"]
    assert settings["tool"]["hatch"]["version"]["path"] == "rectree/__init__.py"
    assert printed_by_shell("rectree --version") == f"rectree {rectree.__version__}\n"
