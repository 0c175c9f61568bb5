"""``rectree compare``."""

import dataclasses
from typing import Annotated, Literal

import numpy as np
from typer import Option

from rectree._support.findings import in_words
from rectree.cli._book_options import BookInput
from rectree.cli._curve_options import CurveInput
from rectree.cli._delivery import Out, deliver, finish
from rectree.cli._model_options import ModelChoice
from rectree.cli._options import grouped
from rectree.cli._pricing_options import MakeWhole
from rectree.cli._terminal import progress_bar, say, show_table
from rectree.io import results_frame
from rectree.pricing import DEFAULT_TOLERANCE


@grouped
def compare(
    book: BookInput,
    curve: CurveInput,
    model: ModelChoice,
    out: Out = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only tree, random-tree or least-squares. May be repeated."),
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same figures.")] = 0,
    paths: Annotated[
        int | None, Option(metavar="N", help="Paths of least-squares. Default: 20,000.")
    ] = None,
    branches: Annotated[
        int | None,
        Option(metavar="N", help="Children of a random tree's node. Default: as time allows."),
    ] = None,
    trees: Annotated[
        int | None, Option(metavar="N", help="Independent random trees. Default: 64.")
    ] = None,
    lattice: Annotated[
        Literal["alternating", "centred"], Option(help="The tree to check.")
    ] = "alternating",
    tolerance: Annotated[
        float, Option(help="The error that the tree aims for, in price points.")
    ] = DEFAULT_TOLERANCE,
    make_whole: MakeWhole = "price",
) -> None:
    """Price each bond on the tree and by two Monte Carlo methods, with 95% intervals.

    Exit status: 0 all priced; 1 a method declined or a row failed, and the rest were written;
    2 nothing was done.
    """
    from rectree.montecarlo import METHODS, Comparison, Job, checked_methods, tree_settings

    methods, settings = (
        checked_methods(method or METHODS),
        tree_settings(lattice, tolerance, make_whole),
    )
    bonds = book.read()
    sizes = {"paths": paths, "branches": branches, "trees": trees}
    given = {name: size for name, size in sizes.items() if size is not None}
    job = Job(curve.read(model.make), model.build(), settings, seed, **given)
    bonds = bonds.checked(job.curve.date)
    say(f"Lattice: {lattice}. Seed: {seed}")
    with progress_bar(len(bonds.book), "Comparing") as advance:
        rows, findings = job.compare(bonds.book, methods, advance)

    columns = {
        field.name: np.array(
            [getattr(row, field.name) for row in rows], float if field.type is float else object
        )
        for field in dataclasses.fields(Comparison)
    }
    # A bond has a row for each method, and each of them gets its line and the user's own columns.
    sources = np.repeat(np.arange(len(bonds.book)), len(methods))
    carried = {name: cells.gather(sources) for name, cells in bonds.carried.items()}
    repeated = dataclasses.replace(bonds, lines=bonds.lines[sources], warnings={})
    for row, warnings in bonds.warnings.items():
        say(f"Warning: {bonds.book.ids[row]}: {in_words(warnings)}")
    columns["error"] = repeated.placed(findings).texts(len(rows))["error"]
    frame = results_frame(columns, carried)
    if (shown := deliver([frame], out)) is not None:
        show_table(shown.drop("note"), frame.height)
        if "least-squares" in methods:
            say("least-squares is biased high for a callable, and low for a puttable.")
    finish(columns["error"])
