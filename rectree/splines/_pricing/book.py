"""A book's prices under the stochastic-splines model."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, get_args

import numpy as np

from rectree._support.arguments import check_progress, is_among, whole_number
from rectree._support.errors import InputError, finding_in, raise_first
from rectree._support.findings import Code, Findings
from rectree._support.limits import MAX_SPLINE_PATHS
from rectree._support.recording import tell
from rectree.bonds import Bond, Book, resolve
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.pricing import (
    Call,
    LazyRecord,
    Priced,
    Settings,
    as_book,
    price_book,
    recorded,
    results_of,
    with_terms,
)
from rectree.splines._basis import LONGEST_FITTED_TENOR, fitted_yields
from rectree.splines._model import SplineModel, checked_model
from rectree.splines._pricing.contract import Contract, contracts_of
from rectree.splines._pricing.simulated import OptionValue, by_regression

Method = Literal["auto", "lattice", "regression", "forest-regression"]

DEFAULT_PATHS = 32_768
_FEWEST_PATHS = 4_096
_LARGE_ERROR = 0.1
_NUMBERS = (
    "clean_price",
    "dirty_price",
    "accrued",
    "bullet_price",
    "option_value",
    "error_estimate",
)


@recorded
def price(
    bonds: Bond | Book | Iterable[Bond] | Mapping[str, Any],
    model: SplineModel,
    *,
    method: Method = "auto",
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    make_whole: str = "price",
    progress: Callable[[int], None] | None = None,
) -> Any:
    """Price bonds on the model's date, each as its bullet less the value of its options.

    Parameters
    ----------
    method
        ``"lattice"`` is the forest of `rectree.price`. ``"regression"`` is Monte Carlo on exact
        paths of the same model, and ``"forest-regression"`` draws their moves from the paper's
        trees. ``"auto"`` takes the lattice, or else regression, with a word in ``warning``.
    paths, seed
        For regression, which takes up to ``paths`` to learn and to value.
    make_whole
        ``"ignore"`` drops make-whole calls, which regression does not take.
    progress
        Told how many more bonds are done.

    Returns
    -------
    As `rectree.price` does: a `Valuation` for one bond, and otherwise `Results`, where a row that
    fails has NaN figures and its cause in ``error``. The columns are ``id``, ``clean_price``,
    ``dirty_price``, ``accrued``, ``bullet_price``, ``option_value``, ``error_estimate``,
    ``method``, ``error``, ``warning``, ``oas_bp``, ``maturity``, ``coupon`` and any ``face``.
    """
    check_progress(progress)
    if not is_among(method, get_args(Method)):
        raise InputError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}")
    paths = whole_number("paths", paths, _FEWEST_PATHS, MAX_SPLINE_PATHS)
    seed, book = whole_number("seed", seed, 0), as_book(bonds)
    settings = Settings(make_whole=make_whole)
    contracts, refused = contracts_of(book, checked_model(model).curve, settings.make_whole)
    columns = {"id": book.ids} | {name: np.full(len(book), np.nan) for name in _NUMBERS}
    columns["method"] = np.full(len(book), "", object)

    def simulate(contract: Contract, method: str) -> None:
        row, option = contract.bond, OptionValue(0.0, 0.0)
        try:
            if contract.has("calls", "puts"):
                alone = resolve(book[row : row + 1], model.date, settings.make_whole)[0]
                option = by_regression(alone, model, contract.spread, method, paths, seed)
            figures = *_figures(contract, model.curve, option), method
        except InputError as error:
            findings.fail(row, finding_in(error))
            return
        for name, figure in zip((*_NUMBERS, "method"), figures, strict=True):
            columns[name][row] = figure
        if option.error > _LARGE_ERROR:
            cause = f"the error estimate is over {_LARGE_ERROR:g} point"
            findings.warn(row, Code.ROUGH.on("", cause))

    if method in ("auto", "lattice"):
        figures, findings = price_book(book, model.curve, model, settings, progress=progress)
        columns |= {name: figures[name] for name in _NUMBERS}
        columns["method"][:], oas_bp = "lattice", figures["oas_bp"]
        handed_on = findings.errors.keys() - refused.errors.keys() if method == "auto" else set()
        for row in sorted(handed_on):
            cause = "{}, so regression Monte Carlo was used"
            findings.warn(row, Code.ASSUMED.on("method", cause, findings.errors.pop(row)))
            simulate(contracts[row], "regression")
            oas_bp[row] = np.nan_to_num(book.oas_bp[row])
    else:
        findings, oas_bp = refused, np.nan_to_num(book.oas_bp)
        for contract in contracts:
            if contract.bond not in findings.errors:
                simulate(contract, method)
            if progress is not None:
                progress(1)
    longest = fitted_yields(model.curve)[0][-1]
    for contract in contracts:
        _conclude(columns, findings, contract, longest)
    spreads = {"oas_bp": np.where(findings.flags(len(book)), np.nan, oas_bp)}
    options = {"method": method, "paths": paths, "seed": seed, "make_whole": make_whole}
    tell(*(facts := (Call("price", options), model.curve, model, book)))
    columns |= findings.texts(len(book)) | spreads
    columns = with_terms(Priced(columns, findings), book).figures
    results = results_of(columns, book.currency, findings, LazyRecord(facts))
    if not isinstance(bonds, Bond):
        return results
    raise_first(findings)
    return results.row(0)


def _figures(contract: Contract, curve: Curve, option: OptionValue) -> tuple[float, ...]:
    """Return a simulated row's `_NUMBERS`."""
    value = contract.within_bounds(*option)
    accrued, bullet = contract.book.accrued[contract.bond], contract.bullet_dirty_price(curve)
    if not (np.isfinite(bullet) and (value < bullet or not value)):
        cause = "the model gives no positive, finite price at this spread"
        raise InputError(Code.NO_SOLUTION.on("oas_bp", cause))
    return bullet - accrued - value, bullet - value, accrued, bullet - accrued, value, option.error


def _conclude(
    columns: dict[str, Any], findings: Findings, contract: Contract, longest: float
) -> None:
    """Say what holds of a row by any method. ``longest`` is the last tenor that is fitted."""
    row = contract.bond
    if row in findings.errors:
        findings.warnings.pop(row, None)
        columns["method"][row], columns["accrued"][row] = "", np.nan
    elif not contract.has("calls", "puts", "floating"):
        columns["method"][row] = "discounting"
    elif contract.payments()[0][-1] / DAYS_PER_YEAR > longest + 1.0:
        limit = "the splines are" if longest == LONGEST_FITTED_TENOR else "the curve is"
        cause = f"{limit} fitted to {longest:g} years, and extrapolated beyond"
        findings.warn(row, Code.ROUGH.on("", cause))
