"""A book's prices under the stochastic-splines model."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, get_args

import numpy as np

from rectree._support.arguments import whole_number
from rectree._support.errors import InputError, finding_in, raise_first
from rectree._support.findings import Code, Findings
from rectree._support.limits import MAX_SPLINE_PATHS
from rectree.bonds import Bond, Book, resolve, term_beyond_dated_amounts
from rectree.market import DAYS_PER_YEAR
from rectree.pricing import Settings, as_book, note_inputs, results_of
from rectree.splines._adjustment import UnfitMethodError
from rectree.splines._basis import LONGEST_FITTED_TENOR, fitted_yields
from rectree.splines._contract import Contract
from rectree.splines._forest import exact_paths, forest_paths
from rectree.splines._model import SplineModel, checked_model
from rectree.splines._options import OptionValue, by_regression, on_lattice

Method = Literal["auto", "lattice", "regression", "forest-regression"]

DEFAULT_PATHS = 32_768
_FEWEST_PATHS = 4_096
_LARGE_ERROR = 0.1
_REFUSALS = {
    **dict.fromkeys(("price", "yield"), "does not solve for a spread. Give oas_bp, or neither"),
    "model_volatility": "takes its own from a history. Leave it empty",
    "float_margin_bp": "has no floating index. Use rectree price",
    "make_whole_spread_bp": "has one curve, and none for a make-whole's benchmark. Use rectree "
    "price, or --make-whole ignore",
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
        ``"lattice"`` is backward induction on the product of the trees. ``"regression"`` is Monte
        Carlo on exact paths, and ``"forest-regression"`` on paths drawn from the trees. ``"auto"``
        takes the lattice, or else regression, with a word in ``warning``.
    paths, seed
        For regression, which learns on ``paths`` paths and values on twice as many.
    make_whole
        The model has no make-whole calls. ``"ignore"`` drops them, where they would fail their row.
    progress
        Called with 1 after each bond.

    Returns
    -------
    As `rectree.price` does: a `Valuation` for one bond, and otherwise `Results`, where a row that
    fails has NaN figures and its cause in ``error``. The columns are ``id``, ``clean_price``,
    ``dirty_price``, ``accrued``, ``bullet_price``, ``option_value``, ``error_estimate``,
    ``method``, ``error`` and ``warning``.
    """
    if method not in get_args(Method):
        raise InputError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}")
    paths = whole_number("paths", paths, _FEWEST_PATHS, MAX_SPLINE_PATHS)
    seed, book = whole_number("seed", seed, 0), as_book(bonds)
    make_whole = Settings(make_whole=make_whole).make_whole
    contracts, findings = contracts_of(book, checked_model(model), make_whole)
    columns = {"id": book.ids} | {name: np.full(len(book), np.nan) for name in _NUMBERS}
    columns["method"] = np.full(len(book), "", object)
    for row, contract in enumerate(contracts):
        if row not in findings.errors:
            try:
                for name, value in _price_one(
                    model, contract, method, paths, seed, findings
                ).items():
                    columns[name][row] = value
            except InputError as error:
                findings.fail(row, finding_in(error))
        if row in findings.errors:
            findings.warnings.pop(row, None)
        if progress is not None:
            progress(1)
    results = results_of(columns | findings.texts(len(book)), book.currency, findings)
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
            cause = "the spline model does not take {}. Use rectree price"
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
            findings.fail(row, Code.NOT_MODELLED.on(name, f"the spline model {_REFUSALS[name]}"))
    spreads = enumerate((np.nan_to_num(book.oas_bp) / 1e4).tolist())
    return [Contract(resolved, row, model.curve, spread) for row, spread in spreads], findings


def _price_one(
    model: SplineModel,
    contract: Contract,
    method: Method,
    paths: int,
    seed: int,
    findings: Findings,
) -> dict[str, float | str]:
    option, used, warnings = OptionValue(0.0, 0.0), "discounting", list[str]()
    if contract.has_options:
        option, used, warnings = _value_options(model, contract, method, paths, seed)
        longest = fitted_yields(model.curve)[0][-1]
        if contract.last_day / DAYS_PER_YEAR > longest + 1.0:
            limit = "the splines are" if longest == LONGEST_FITTED_TENOR else "the curve is"
            warnings.append(f"{limit} fitted to {longest:g} years, and extrapolated beyond")
        if option.error > _LARGE_ERROR:
            warnings.append(f"the error estimate is over {_LARGE_ERROR:g} point")
    for warning in warnings:
        findings.warn(contract.bond, Code.ROUGH.on("", warning))
    accrued, bullet = contract.book.accrued[contract.bond], contract.bullet_dirty_price
    value = contract.within_bounds(option.value, option.error)
    if not (np.isfinite(bullet) and (value < bullet or not value)):
        raise InputError("oas_bp: the model gives no positive, finite price at this spread")
    return {
        "clean_price": bullet - accrued - value,
        "dirty_price": bullet - value,
        "accrued": accrued,
        "bullet_price": bullet - accrued,
        "option_value": value,
        "error_estimate": option.error,
        "method": used,
    }


def _value_options(
    model: SplineModel, contract: Contract, method: Method, paths: int, seed: int
) -> tuple[OptionValue, str, list[str]]:
    column = "call_schedule" if contract.has_calls else "put_schedule"
    warnings = []
    if method in ("auto", "lattice"):
        try:
            return on_lattice(model, contract), "lattice", []
        except UnfitMethodError as error:
            if method == "lattice":
                raise InputError(f"{column}: {error}. Use the regression method") from None
            method, warnings = "regression", [f"{error}, so regression Monte Carlo was used"]
    sampler = exact_paths if method == "regression" else forest_paths
    try:
        return by_regression(model, contract, sampler, paths, seed), method, warnings
    except UnfitMethodError as error:
        raise InputError(f"{column}: {error}. Use fewer paths, splines or exercise dates") from None
