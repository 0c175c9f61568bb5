"""Describes the interface of whichever rectree is importable.

With a release on the path, ``python tests/released/describe.py COMMIT`` stores its interface and
the files that it writes, in a folder of that name. Nothing else may rewrite them.
"""

import contextlib
import csv
import dataclasses
import importlib
import inspect
import json
import sys
import tempfile
import typing
from pathlib import Path

import typer

import rectree
from rectree import models, splines
from rectree.bonds._columns import COLUMNS, PRESETS
from rectree.cli._app import app, run
from rectree.io import BookOptions
from rectree.pricing import Settings

HERE = Path(__file__).parent
MODULES = ["rectree", *(f"rectree.{name}" for name in ("io", "lattice", "models", "montecarlo"))]
MODULES += ["rectree.plot", "rectree.risk", "rectree.splines"]
STORED_MODELS = {
    "hull-white": rectree.HullWhite(0.05, [0.012, 0.01], [2.0]),
    "black-karasinski": rectree.BlackKarasinski(0.1, [0.3, 0.2], [2.0], 0.02),
    "black-derman-toy": rectree.BlackDermanToy([0.3, 0.2], [0.0, 10.0], 0.01),
}
INPUTS = {
    "book.csv": "id,maturity,coupon,call_type,call_schedule,face,desk\n"
    "A,2027-06-15,5,european,2026-06-15@100,1000,rates",
    "curve.csv": "date,1Y,10Y,30Y\n2025-06-30,4,4.2,4.5",
    "scenarios.csv": "name,curve_bp\nup,100",
    "quotes.csv": "expiry,tenor,volatility_bp\n1Y,5Y,100",
    "history.csv": "date,1Y,10Y,30Y\n2025-06-26,4,4.2,4.5\n2025-06-27,4.1,4.3,4.5\n"
    "2025-06-30,4,4.2,4.6",
}
_VAR = "var book.csv --curve history.csv --confidence 0.5 --group-by desk"
_EXPLAIN = "explain book.csv book.csv --curve history.csv --from 2025-06-27 --out out.csv"
RUNS = {
    "price": "price book.csv --curve curve.csv --out out.csv",
    "risk": "price book.csv --curve curve.csv --risk --scenarios scenarios.csv --out out.csv",
    "compare": "compare book.csv --curve curve.csv --out out.csv",
    "calibrate": "calibrate quotes.csv --curve curve.csv --fit-out out.csv",
    "splines": "splines --example --out out.csv",
    "totals": "price book.csv --curve curve.csv --risk --group-by desk --totals-only --out out.csv",
    "var": f"{_VAR} --out out.csv",
    "var totals": f"{_VAR} --out pnl.csv --totals out.csv",
    "var subtotals": f"{_VAR} --out pnl.csv --subtotals out.csv",
    "var positions": f"{_VAR} --out pnl.csv --positions out.csv",
    "explain": _EXPLAIN,
    "explain totals": f"{_EXPLAIN} --group-by desk --totals-only",
    "cashflows": "cashflows book.csv --curve curve.csv --out out.csv",
    "cashflows groups": "cashflows book.csv --curve curve.csv --group-by desk --out out.csv",
    "cashflows positions": "cashflows book.csv --curve curve.csv --out f.csv --positions out.csv",
}


def names():
    """Return the parameters of each public function, class and method, and None for the rest."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _parameters(thing)
            for member in _members(thing) if inspect.isclass(thing) else ():
                found[f"{module.__name__}.{name}.{member}"] = _parameters(
                    getattr(thing, member, None)
                )
    return found


def _members(kind):
    own = [vars(base) for base in kind.__mro__ if base.__module__.startswith("rectree")]
    found = {name for each in own for name in [*each, *each.get("__annotations__", ())]}
    return sorted(name for name in found if not name.startswith("_"))


def _parameters(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _shown(each.default)]
        for each in parameters
        if not each.name.startswith("_")
    ]


def _shown(value):
    return repr(value).partition(" at 0x")[0]


def keywords():
    """Return the defaults of the settings and options that functions take as ``**keywords``."""
    return {
        field.name: _shown(getattr(each, field.name))
        for each in (Settings(), BookOptions())
        for field in dataclasses.fields(each)
    }


def flags():
    """Return each command's options and arguments: the default, and any choices."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        declared = inspect.signature(command.callback).parameters
        for each in command.params:
            if each.name in declared:
                form = [
                    _shown(declared[each.name].default),
                    _choices(declared[each.name].annotation),
                ]
                found |= {f"{name} {flag}": form for flag in each.opts}
    return found


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def book_columns():
    """Return each column's kind, default and unit, and the spellings of its choices."""
    return {
        name: [
            [column.kind, column.default, column.unit],
            {
                spelling: column.choice(spelling).name
                for choice in column.choices
                for spelling in [choice.name, *choice.spellings.split(",")]
                if spelling
            },
        ]
        for name, column in COLUMNS.items()
    }


def presets():
    return {name: preset._asdict() for name, preset in PRESETS.items()}


def written(command, *files):
    """Run a command beside the inputs, and return the rows of its out.csv."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in [*INPUTS.items(), *((each.name, each.read_text()) for each in files)]:
            Path(name).write_text(text)
        assert run(command.split()) == 0
        with Path("out.csv").open() as table:
            return list(csv.DictReader(table))


def result_columns(command):
    return list(written(RUNS[command])[0])


def _store(folder):
    sections = {part.__name__: part() for part in (names, keywords, flags, book_columns, presets)}
    sections["result_columns"] = {command: result_columns(command) for command in RUNS}
    blocks = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for title, entries in sections.items()
    )
    folder.mkdir(exist_ok=True)
    (folder / "interface.json").write_text("{" + ",\n".join(blocks) + "}\n")
    for name, model in STORED_MODELS.items():
        models.save_model(model, folder / f"{name}.json")
    splines.save_model(splines.example_model(), folder / "splines.json")


if __name__ == "__main__":
    _store(HERE / sys.argv[1])
