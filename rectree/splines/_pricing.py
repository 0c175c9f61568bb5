"""A book's prices under the stochastic-splines model."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, get_args

import numpy as np

from rectree._support.arguments import whole_number
from rectree._support.errors import InputError
from rectree._support.limits import MAX_SPLINE_PATHS
from rectree.bonds import Bond, Book, resolve, term_beyond_dated_amounts
from rectree.market import DAYS_PER_YEAR
from rectree.pricing import Results, Settings, as_book, note_inputs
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
_NO_SPREAD = "the spline model does not solve for a spread. Give oas_bp, or neither"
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
    contracts = contracts_of(book, checked_model(model), make_whole)
    columns = {"id": book.ids} | {name: np.full(len(book), np.nan) for name in _NUMBERS}
    columns |= {name: np.full(len(book), "", object) for name in ("method", "error", "warning")}
    for row, contract in enumerate(contracts):
        try:
            cells = _price_one(model, contract, method, paths, seed)
        except InputError as error:
            cells = {"error": str(error)}
        for name, value in cells.items():
            columns[name][row] = value
        if progress is not None:
            progress(1)
    if not isinstance(bonds, Bond):
        return Results(columns, book.currency)
    if columns["error"][0]:
        raise InputError(columns["error"][0])
    return Results(columns).row(0)


def contracts_of(book: Book, model: SplineModel, make_whole: str = "price") -> list[Contract | str]:
    """Return each row's contract, or the cause for which the model cannot take it."""
    resolved, notes = resolve(book, model.date, make_whole)
    errors = {row: str(each) for row, each in notes.errors.items()}
    note_inputs(book, resolved, model.curve, notes)
    for row in range(len(book)):
        if row not in errors and (term := term_beyond_dated_amounts(resolved, row)):
            errors[row] = f"{term[0]}: the spline model does not take {term[1]}. Use rectree price"
    make_wholes_before = np.append(0, np.cumsum(resolved.calls.is_make_whole))
    for refused, cause in (
        (~np.isnan(book.price), f"price: {_NO_SPREAD}"),
        (~np.isnan(book.yield_), f"yield: {_NO_SPREAD}"),
        (
            ~np.isnan(book.model_volatility),
            "model_volatility: the spline model takes its own from a history. Leave it empty",
        ),
        (
            np.diff(resolved.floating.offsets) > 0,
            "float_margin_bp: the spline model has no floating index. Use rectree price",
        ),
        (
            np.diff(make_wholes_before[resolved.calls.offsets]) > 0,
            "make_whole_spread_bp: the spline model has one curve, and none for a make-whole's "
            "benchmark. Use rectree price, or --make-whole ignore",
        ),
    ):
        errors = dict.fromkeys(np.flatnonzero(refused).tolist(), cause) | errors
    spreads = np.nan_to_num(book.oas_bp) / 1e4
    return [
        errors.get(row)
        or Contract(
            resolved,
            row,
            model.curve,
            float(spreads[row]),
            tuple(map(str, notes.warnings.get(row, ()))),
        )
        for row in range(len(book))
    ]


def _price_one(
    model: SplineModel, contract: Contract | str, method: Method, paths: int, seed: int
) -> dict[str, float | str]:
    if isinstance(contract, str):
        raise InputError(contract)
    option, used = OptionValue(0.0, 0.0), "discounting"
    warnings: list[str] = []
    if contract.has_options:
        option, used, warnings = _value_options(model, contract, method, paths, seed)
        longest = fitted_yields(model.curve)[0][-1]
        if contract.last_day / DAYS_PER_YEAR > longest + 1.0:
            limit = "the splines are" if longest == LONGEST_FITTED_TENOR else "the curve is"
            warnings.append(f"{limit} fitted to {longest:g} years, and extrapolated beyond")
        if option.error > _LARGE_ERROR:
            warnings.append(f"the error estimate is over {_LARGE_ERROR:g} point")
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
        "warning": "; ".join([*contract.warnings, *warnings]),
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
