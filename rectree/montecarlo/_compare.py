"""The baselines as users call them: one at a time, or beside the tree."""

import contextlib
import math
import time
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rectree._support.arguments import whole_number
from rectree._support.errors import InputError, finding_in, raise_first
from rectree._support.findings import Code, Finding, Findings, in_words
from rectree._support.limits import MAX_SIMULATED_PATHS
from rectree.bonds import Bond, Book, has_market_quote, resolve
from rectree.market import Curve
from rectree.models import Dynamics, FactorModel, ShortRateModel
from rectree.montecarlo._decisions import SimulatedBond
from rectree.montecarlo._estimates import Estimate, RandomTreeEstimate
from rectree.montecarlo._least_squares import DEFAULT_PATHS, LEAST_PATHS, least_squares_estimate
from rectree.montecarlo._random_tree import (
    DEFAULT_TREES,
    LEAST_BRANCHES,
    MOST_BRANCHES,
    random_tree_estimate,
)
from rectree.pricing import (
    BP,
    Market,
    Models,
    Results,
    Settings,
    Valuation,
    as_book,
    checked_market,
    market_of,
    note_inputs,
    own_market,
    price_book,
)

TREE, RANDOM_TREE, LEAST_SQUARES = METHODS = ("tree", "random-tree", "least-squares")
_Estimate = TypeVar("_Estimate", bound=Estimate)


@dataclass(frozen=True)
class Comparison:
    """One bond by one method. Where there is no price, the figures are NaN and ``error`` says why.

    Attributes
    ----------
    low, high
        A 95% interval. For the tree, its price less and plus its error estimate.
    seconds
        On one thread, without compilation or the model's fit.
    oas_bp
        The bond's own, or the one that the tree found from its market price.
    note
        The size of a simulation and the direction of its bias, and any warning.
    """

    id: str
    method: str
    clean_price: float = math.nan
    low: float = math.nan
    high: float = math.nan
    seconds: float = math.nan
    oas_bp: float = math.nan
    error: str = ""
    note: str = ""


def least_squares(
    bond: Bond,
    curve: Curve | Market,
    model: ShortRateModel | None = None,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
) -> Estimate:
    """Price a bond by Longstaff-Schwartz regression, on ``paths`` to learn and as many to value.

    A callable's price is biased high, and a puttable's low. A bond with a price or a yield is
    simulated at the OAS that the tree finds. A term that is not modelled raises `InputError`.
    """
    job = Job(curve, checked_market(curve, model), seed=seed, paths=paths)
    return job.least_squares(_one_bond(bond))


def random_tree(
    bond: Bond,
    curve: Curve | Market,
    model: ShortRateModel | None = None,
    *,
    branches: int | None = None,
    trees: int = DEFAULT_TREES,
    seed: int = 0,
) -> RandomTreeEstimate:
    """Price a bond on ``trees`` Broadie-Glasserman random trees.

    With ``d`` exercise dates each has ``branches**d`` paths. By default it takes as many branches
    as a few seconds allow, up to 64. A run that is too large raises `InputError`, with its size.
    """
    job = Job(curve, checked_market(curve, model), seed=seed, branches=branches, trees=trees)
    return job.random_tree(_one_bond(bond))


def compare(
    bonds: Bond | Book | Iterable[Bond] | Mapping[str, Any],
    curve: Curve | Market,
    model: ShortRateModel | None = None,
    *,
    methods: str | Iterable[str] = METHODS,
    seed: int = 0,
    paths: int = DEFAULT_PATHS,
    branches: int | None = None,
    trees: int = DEFAULT_TREES,
    lattice: str = "alternating",
    tolerance: float | None = None,
    make_whole: str = "price",
) -> list[Comparison]:
    """Price each bond on the tree, by `random_tree` and by `least_squares`.

    There is a row for each bond and method, in that order. A method that declines a bond says why
    in its own row. A bond's random numbers depend only on ``seed`` and its id.
    """
    settings = tree_settings(lattice, tolerance, make_whole)
    job = Job(curve, checked_market(curve, model), settings, seed, paths, branches, trees)
    return job.compare(as_book(bonds), checked_methods(methods))[0]


def tree_settings(
    lattice: str = "alternating", tolerance: Any = None, make_whole: str = "price"
) -> Settings:
    return Settings(lattice=lattice, tolerance=tolerance, threads=1, make_whole=make_whole)


def checked_methods(methods: str | Iterable[str]) -> list[str]:
    chosen = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not chosen or not set(chosen) <= set(METHODS):
        raise InputError(f"methods must be some of {', '.join(METHODS)}, not {methods!r}")
    return chosen


def _warned(estimate: _Estimate, warnings: list[Finding]) -> _Estimate:
    return replace(estimate, note=in_words([estimate.note, *warnings]))


def _one_bond(bond: Bond) -> Book:
    if not isinstance(bond, Bond):
        raise InputError(f"bond must be one Bond, not a {type(bond).__name__}. For many, compare")
    return Book.from_bonds([bond])


@dataclass(frozen=True)
class Job:
    """A market and the size of each method. The methods take a book of one bond."""

    curve: Curve | Market
    model: Models
    settings: Settings = tree_settings()  # noqa: RUF009  (it is immutable)
    seed: int = 0
    paths: int = DEFAULT_PATHS
    branches: int | None = None
    trees: int = DEFAULT_TREES

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        whole_number("paths", self.paths, LEAST_PATHS, MAX_SIMULATED_PATHS)
        whole_number("trees", self.trees, 2, MAX_SIMULATED_PATHS)
        if self.branches is None:
            return
        if whole_number("branches", self.branches, LEAST_BRANCHES, MOST_BRANCHES) % 2:
            raise InputError(f"branches must be even, for antithetic pairs, not {self.branches}")

    def compare(
        self, book: Book, methods: list[str], progress: Callable[[int], None] | None = None
    ) -> tuple[list[Comparison], Findings]:
        """Return a row for each bond and method, and the errors of those rows."""
        # This also compiles the tree and fits the model, before anything is timed.
        priced = price_book(book, self.curve, self.model, self.settings).figures
        self._warm_up(methods)
        spreads_bp = np.where(has_market_quote(book), priced["oas_bp"], np.nan_to_num(book.oas_bp))
        rows: list[Comparison] = []
        findings = Findings()
        for row, (name, oas_bp) in enumerate(zip(book.ids, spreads_bp.tolist(), strict=True)):
            for method in methods:
                blank = Comparison(str(name), method)
                try:
                    rows.append(self._timed(blank, book[row : row + 1], oas_bp))
                except InputError as error:
                    findings.fail(len(rows), finding_in(error))
                    rows.append(replace(blank, error=str(error)))
            if progress is not None:
                progress(1)
        return rows, findings

    def tree(self, book: Book) -> Estimate:
        figures, warnings = self._priced(book)
        clean_price, error = figures["clean_price"], figures["error_estimate"]
        return Estimate(clean_price, clean_price - error, clean_price + error, in_words(warnings))

    def least_squares(self, book: Book, oas_bp: float = math.nan) -> Estimate:
        prepared, warnings = self._prepared(book, oas_bp, LEAST_SQUARES)
        return _warned(least_squares_estimate(*prepared, self.paths), warnings)

    def random_tree(self, book: Book, oas_bp: float = math.nan) -> RandomTreeEstimate:
        prepared, warnings = self._prepared(book, oas_bp, RANDOM_TREE)
        return _warned(random_tree_estimate(*prepared, self.branches, self.trees), warnings)

    def _timed(self, blank: Comparison, book: Book, oas_bp: float) -> Comparison:
        started = time.perf_counter()
        if blank.method == TREE:
            found = self.tree(book)
        elif blank.method == RANDOM_TREE:
            found = self.random_tree(book, oas_bp)
        else:
            found = self.least_squares(book, oas_bp)
        seconds = time.perf_counter() - started
        figures = (found.clean_price, found.low, found.high, seconds, oas_bp)
        return Comparison(blank.id, blank.method, *figures, note=found.note)

    def _priced(self, book: Book) -> tuple[Valuation, list[Finding]]:
        figures, findings = price_book(book, self.curve, self.model, self.settings)
        raise_first(findings)
        return Results(figures).row(0), findings.warnings.get(0, [])

    def _prepared(
        self, book: Book, oas_bp: float, method: str
    ) -> tuple[tuple[SimulatedBond, Dynamics, np.random.Generator], list[Finding]]:
        """Return what a method simulates, and the warnings about it."""
        resolved, findings = resolve(book, self.curve.date, self.settings.make_whole)
        raise_first(findings)
        curve, model = own_market(book, resolved, market_of(self.curve, self.model), findings)
        if isinstance(model, FactorModel):
            cause = (
                "this method takes one factor. Check a spline model with rectree splines --method"
            )
            raise InputError(Code.NOT_MODELLED.on("model", cause))
        note_inputs(book, resolved, curve, findings)
        warnings = findings.warnings.get(0, [])
        if math.isnan(oas_bp) and has_market_quote(book)[0]:
            priced, warnings = self._priced(book)
            oas_bp = priced.oas_bp
        elif math.isnan(oas_bp):
            oas_bp = np.nan_to_num(book.oas_bp[0])
        dynamics = model.fit(curve, int(resolved.flows.pay_day[-1]))
        name = zlib.crc32(str(book.ids[0]).encode(errors="replace"))
        generator = np.random.default_rng([self.seed, name, METHODS.index(method)])
        bond = SimulatedBond(resolved, 0, float(oas_bp) * BP)
        return (bond, dynamics, generator), warnings

    def _warm_up(self, methods: list[str]) -> None:
        today = np.datetime64(self.curve.date)
        call = {"call_type": "european", "call_schedule": f"{today + 5}@100"}
        curve_name = next(iter(market_of(self.curve, self.model).curves))
        book = Book({"maturity": [today + 10], "coupon": 5.0, "curve": curve_name, **call})
        small = replace(self, paths=LEAST_PATHS, branches=LEAST_BRANCHES, trees=2)
        for method in set(methods) - {TREE}:
            with contextlib.suppress(InputError):  # each bond will say why
                small._timed(Comparison("", method), book, 0.0)
