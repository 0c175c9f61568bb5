"""A book's prices under the stochastic-splines model."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, get_args

import numpy as np

from rectree._regression import exact_normals
from rectree._support.arguments import whole_number
from rectree._support.errors import InputError, finding_in, raise_first
from rectree._support.findings import Code, Findings
from rectree._support.limits import MAX_SPLINE_PATHS
from rectree.bonds import Bond, Book, resolve, term_beyond_dated_amounts
from rectree.market import DAYS_PER_YEAR
from rectree.pricing import Settings, as_book, note_inputs, price_book, results_of
from rectree.splines._adjustment import UnfitMethodError
from rectree.splines._basis import LONGEST_FITTED_TENOR, fitted_yields
from rectree.splines._contract import Contract
from rectree.splines._model import SplineModel, checked_model
from rectree.splines._simulated import OptionValue, by_regression, tree_normals

Method = Literal["auto", "lattice", "regression", "forest-regression"]

DEFAULT_PATHS = 32_768
_FEWEST_PATHS = 4_096
_LARGE_ERROR = 0.1
_REFUSALS = {
    **dict.fromkeys(("price", "yield"), "does not solve for a spread. Give oas_bp, or neither"),
    "model_volatility": "takes its own from a history. Leave it empty",
    "float_margin_bp": "has no floating index. Use the lattice method",
    "make_whole_spread_bp": "has no make-whole call. Use the lattice, or --make-whole ignore",
}
_NUMBERS = (
    "clean_price",
    "dirty_price",
    "accrued",
    "bullet_price",
    "option_value",
    "error_estimate",
)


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
        For regression, which learns on ``paths`` paths and values on twice as many.
    make_whole
        ``"ignore"`` drops make-whole calls, which regression does not take.
    progress
        Told how many more bonds are done.

    Returns
    -------
    As `rectree.price` does: a `Valuation` for one bond, and otherwise `Results`, where a row that
    fails has NaN figures and its cause in ``error``. The columns are ``id``, ``clean_price``,
    ``dirty_price``, ``accrued``, ``bullet_price``, ``option_value``, ``error_estimate``,
    ``method``, ``error``, ``warning`` and ``oas_bp``.
    """
    if method not in get_args(Method):
        raise InputError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}")
    paths = whole_number("paths", paths, _FEWEST_PATHS, MAX_SPLINE_PATHS)
    seed, book = whole_number("seed", seed, 0), as_book(bonds)
    settings = Settings(make_whole=make_whole)
    contracts, refused = contracts_of(book, checked_model(model), settings.make_whole)
    columns = {"id": book.ids} | {name: np.full(len(book), np.nan) for name in _NUMBERS}
    columns["method"] = np.full(len(book), "", object)
    if method in ("auto", "lattice"):
        figures, findings = price_book(book, model.curve, model, settings, progress=progress)
        columns |= {name: figures[name] for name in _NUMBERS}
        columns["method"][:], oas_bp = "lattice", figures["oas_bp"]
        handed_on = findings.errors.keys() - refused.errors.keys() if method == "auto" else set()
        for row in sorted(handed_on):
            cause = "{}, so regression Monte Carlo was used"
            findings.warn(row, Code.ASSUMED.on("method", cause, findings.errors.pop(row)))
            _simulate(columns, findings, model, contracts[row], ("regression", paths, seed))
            oas_bp[row] = np.nan_to_num(book.oas_bp[row])
    else:
        findings, oas_bp = refused, np.nan_to_num(book.oas_bp)
        for contract in contracts:
            if contract.bond not in findings.errors:
                _simulate(columns, findings, model, contract, (method, paths, seed))
            if progress is not None:
                progress(1)
    longest = fitted_yields(model.curve)[0][-1]
    for contract in contracts:
        _conclude(columns, findings, contract, longest)
    spreads = {"oas_bp": np.where(findings.flags(len(book)), np.nan, oas_bp)}
    results = results_of(columns | findings.texts(len(book)) | spreads, book.currency, findings)
    if not isinstance(bonds, Bond):
        return results
    raise_first(findings)
    return results.row(0)


def contracts_of(
    book: Book, model: SplineModel, make_whole: str = "price"
) -> tuple[list[Contract], Findings]:
    """Return each row's contract. That of a row with an error is not to be valued."""
    resolved, findings = resolve(book, model.date, make_whole)
    note_inputs(book, resolved, model.curve, findings)
    for row in range(len(book)):
        if row not in findings.errors and (term := term_beyond_dated_amounts(resolved, row)):
            cause = "a simulation of the spline model does not take {}. Use rectree price"
            findings.fail(row, Code.NOT_MODELLED.on(term[0], cause, term[1]))
    make_wholes_before = np.append(0, np.cumsum(resolved.calls.is_make_whole))
    for name, refused in {
        "price": ~np.isnan(book.price),
        "yield": ~np.isnan(book.yield_),
        "model_volatility": ~np.isnan(book.model_volatility),
        "float_margin_bp": np.diff(resolved.floating.offsets) > 0,
        "make_whole_spread_bp": np.diff(make_wholes_before[resolved.calls.offsets]) > 0,
    }.items():
        for row in np.flatnonzero(refused).tolist():
            findings.fail(
                row,
                Code.NOT_MODELLED.on(name, f"a simulation of the spline model {_REFUSALS[name]}"),
            )
    spreads = enumerate((np.nan_to_num(book.oas_bp) / 1e4).tolist())
    return [Contract(resolved, row, model.curve, spread) for row, spread in spreads], findings


def _simulate(
    columns: dict[str, Any],
    findings: Findings,
    model: SplineModel,
    contract: Contract,
    choice: tuple[str, int, int],
) -> None:
    """Fill in a row by the regression method, the paths and the seed of ``choice``."""
    (method, paths, seed), row, option = choice, contract.bond, OptionValue(0.0, 0.0)
    normals = exact_normals if method == "regression" else tree_normals
    try:
        if contract.has_options:
            option = by_regression(model, contract, normals, paths, seed)
        value = contract.within_bounds(option.value, option.error)
    except UnfitMethodError as error:
        column = "call_schedule" if contract.has_calls else "put_schedule"
        cause = "{}. Use fewer paths or exercise dates"
        return findings.fail(row, Code.NO_SOLUTION.on(column, cause, str(error)))
    except InputError as error:
        return findings.fail(row, finding_in(error))
    accrued, bullet = contract.book.accrued[row], contract.bullet_dirty_price
    if not (np.isfinite(bullet) and (value < bullet or not value)):
        cause = "the model gives no positive, finite price at this spread"
        return findings.fail(row, Code.NO_SOLUTION.on("oas_bp", cause))
    figures = (
        bullet - accrued - value,
        bullet - value,
        accrued,
        bullet - accrued,
        value,
        option.error,
    )
    for name, figure in zip((*_NUMBERS, "method"), (*figures, method), strict=True):
        columns[name][row] = figure
    if option.error > _LARGE_ERROR:
        findings.warn(row, Code.ROUGH.on("", f"the error estimate is over {_LARGE_ERROR:g} point"))
    return None


def _conclude(
    columns: dict[str, Any], findings: Findings, contract: Contract, longest: float
) -> None:
    """Say what holds of a row by any method. ``longest`` is the last tenor that is fitted."""
    row = contract.bond
    if row in findings.errors:
        findings.warnings.pop(row, None)
        columns["method"][row], columns["accrued"][row] = "", np.nan
    elif not (contract.has_options or contract.floats):
        columns["method"][row] = "discounting"
    elif contract.last_day / DAYS_PER_YEAR > longest + 1.0:
        limit = "the splines are" if longest == LONGEST_FITTED_TENOR else "the curve is"
        cause = f"{limit} fitted to {longest:g} years, and extrapolated beyond"
        findings.warn(row, Code.ROUGH.on("", cause))
