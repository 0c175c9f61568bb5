"""A book that is held in memory, for a pipeline that prices it on each new curve."""

import datetime
import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from rectree._runs.api import outlook, run_of
from rectree._runs.job import Run
from rectree._support.arrays import Floats
from rectree._support.errors import InputError
from rectree._support.findings import Code, Findings
from rectree._support.frames import read_if_frame
from rectree._support.limits import MAX_SCENARIO_SHIFT_BP
from rectree.bonds import Bond, at_oas, has_market_quote, with_columns
from rectree.market import Curve, origin_of
from rectree.models import ShortRateModel
from rectree.pricing import (
    Call,
    HeldBook,
    LazyRecord,
    Market,
    Outlook,
    Priced,
    Results,
    aged,
    checked_market,
    price_book,
    recorded,
    results_of,
    with_terms,
)

# Doubts that stay with the OAS that a quote gave, since a price at that OAS cannot show them again.
_OF_THE_QUOTE = (Code.UNIT, Code.VAGUE_OAS)
_OF_A_SOLVED_OAS = ((Code.ASSUMED, "called_date"), (Code.AMBIGUOUS, "discount_tax_rate"))
_NUMBERS = (int, numbers.Real)  # the first is the quicker to test


@recorded
def hold(bonds: Any, curve: Any, model: Any, *, client: Any, **settings: Any) -> Run:
    """A portfolio's first run. A record has this function's name as its ``command``."""
    return run_of(bonds, curve, model, client, settings)


class Portfolio:
    """Bonds whose terms are resolved, grids planned and OAS solved once, to be repriced often.

    The arguments are those of `price`. Threads may share it, and it can be pickled. What `reprice`
    returns does not depend on the calls before it.

    Attributes
    ----------
    results
        What `price` gives.
    book
        The bonds as a `Book`, with the OAS that is held in place of any other quote.
    """

    def __init__(
        self,
        bonds: Any,
        curve: Curve | Market,
        model: ShortRateModel | None = None,
        *,
        client: Any = None,
        **settings: Any,
    ) -> None:
        job, book, (figures, found), remarks, self.results = hold(
            bonds, curve, model, client=client, **settings
        )
        self._record = LazyRecord((Call("hold", {}), job.market, job.settings, book))
        self.book = at_oas(book, figures["oas_bp"].copy(), found.errors)
        self._market, self._settings = job.market, job.settings
        self._models = job.market.models
        self._currencies, self._doubts = book.currency, Findings()
        is_quoted = has_market_quote(book)
        for row, warnings in found.warnings.items():
            for finding in warnings:
                is_of_oas = is_quoted[row] and (finding.code, finding.column) in _OF_A_SOLVED_OAS
                if is_of_oas or finding.code in _OF_THE_QUOTE or finding in remarks.get(row, ()):
                    self._doubts.warn(row, finding)
        self._day: _Day | None = None
        self._on(job.curve.date).held()

    def __getstate__(self) -> dict[str, Any]:
        """The grids are twenty times the size of the terms, and are planned again on first use."""
        return vars(self) | {"_day": None}

    def __len__(self) -> int:
        return len(self.book)

    def __repr__(self) -> str:
        return f"<Portfolio of {len(self)} bonds, held since {self._market.date}>"

    def reprice(
        self,
        curve: Curve | Market,
        model: ShortRateModel | None = None,
        spread_bp: Any = 0,
        risk: bool = False,
    ) -> Results:
        """Price the bonds at the OAS that is held, within the tolerance of a fresh price.

        Parameters
        ----------
        curve
            Of the first date or a later one. A book that is held on a `Market` needs one with the
            same names. The first curve of each new date has the grids planned again.
        model
            By default, the one that is held. Another costs as much as a fresh price.
        spread_bp
            Added to the OAS: one number, or one for each bond in the order of the book.
        risk
            Add the risk columns, and those of any scenarios. This is a fresh price too.
        """
        curves, models = self._curves_and_models(read_if_frame(curve, "read_curve"), model)
        day, shifts_bp = self._on(next(iter(curves.values())).date), self._shifts_bp(spread_bp)
        if risk or models is not None:
            oas_bp = day.book.oas_bp + (0.0 if shifts_bp is None else shifts_bp)
            scenarios = self._settings.scenarios if risk else ()
            settings = replace(self._settings, risk=bool(risk), scenarios=scenarios)
            models = models or self._models
            book = with_columns(day.book, oas_bp=oas_bp)
            priced = price_book(book, Market(curves, models), models, settings)
        else:
            priced = day.held().priced(curves, shifts_bp)
        if day.doubts:
            priced = Priced(priced.figures, day.doubts.before(priced.findings))
        options = vars(self._settings) | {"spread_bp": shifts_bp, "risk": bool(risk)}
        facts = Call("reprice", options), curves, models or self._models, self.book
        columns, record = with_terms(priced, day.book).columns(), LazyRecord((*facts, self._record))
        return results_of(columns, self._currencies, priced.findings, record)

    def bond(self, id: str | int) -> Bond:
        """Return the bond that has an ``id``, or is in a row, at the OAS that is held."""
        return self.book.bond(id)

    def outlook(self, id: str | int, **options: Any) -> Outlook:
        """Return that bond's `outlook`, in the first market. It takes ``report`` too."""
        return outlook(self.bond(id), self._market, **vars(self._settings) | options)

    def _curves_and_models(self, curve: Any, model: Any) -> tuple[dict[str, Curve], Any]:
        """Return the curves by name, and their models if those are not the ones that are held."""
        if model is not None or not isinstance(curve, Curve):
            checked_market(curve, model)
        curves, held = (
            curve.curves if isinstance(curve, Market) else {"": curve},
            self._models,
        )
        if curves.keys() != held.keys():
            wanted = "one curve" if [*held] == [""] else f"a Market with the curves {[*held]}"
            raise InputError(f"curve: the book is held on {wanted}, so give that")
        models = curve.models if isinstance(curve, Market) else {}
        if model is not None:
            models = dict.fromkeys(held, model)
        return curves, None if not models or models == held else models

    def _shifts_bp(self, spread_bp: Any) -> Floats | None:
        if isinstance(spread_bp, _NUMBERS) and spread_bp == 0:
            return None
        try:
            given = np.asarray(spread_bp)
        except ValueError:  # lists of uneven lengths
            given = np.array(None)
        if given.dtype.kind not in "iuf" or given.shape not in ((), (len(self),)):
            raise InputError(f"spread_bp must be a number, or one for each of {len(self)} bonds")
        if np.ma.is_masked(spread_bp) or not (np.abs(given) <= MAX_SCENARIO_SHIFT_BP).all():
            raise InputError(f"spread_bp must be finite, and within ±{MAX_SCENARIO_SHIFT_BP:g} bp")
        if _is_reordered(getattr(spread_bp, "index", None), self.book.ids):
            raise InputError(
                "spread_bp is labelled by the bonds' ids, but in another order. Give it in the "
                "order of the book"
            )
        return np.zeros(len(self)) + given

    def _on(self, date: datetime.date) -> "_Day":
        """Keep the last day that was asked for. Threads that race only do the same work twice."""
        if (day := self._day) is None or day.date != date:
            if date < self._market.date:
                raise InputError(
                    f"curve: it is of {date}, but the book is held since {self._market.date}"
                )
            day = self._day = _Day(self, date)
        return day


def _is_reordered(index: Any, ids: np.ndarray) -> bool:
    """Tell whether a series is labelled by the ids out of order. Row numbers say nothing."""
    if not hasattr(index, "tolist"):
        return False
    labels = [*map(str, index.tolist())]
    return labels != ids.tolist() and {*labels} == {*ids} != {*map(str, range(len(ids)))}


def _quoted_on(date: datetime.date, curve: Curve) -> Curve:
    """Return the same quotes' curve of another date, whose pillars lie where that date's ticks' do.

    Leap days and holidays move a pillar, and a grid needs a step where the forward rate jumps.
    """
    quotes, shifts, _ = origin_of(curve)
    if date == curve.date or quotes is None or quotes["kind"] not in ("par", "swap"):
        return replace(curve, date=date)
    conventions = {name: quotes[name] for name in quotes.keys() & {"frequency", "convention"}}
    build: Any = Curve.from_par_yields if quotes["kind"] == "par" else Curve.from_swap_rates
    curve = build(
        date, quotes["tenor_years"], quotes["rates_percent"], **conventions, check_units=False
    )
    for rates, years, rises in shifts:
        shift = curve.par_shifted if rates == "par" else curve.shifted
        curve = shift(dict(zip(years.tolist(), (1e4 * rises).tolist(), strict=True)))
    return curve


class _Day:
    """A portfolio on one date. Its grids are planned on the first market's rates by tenor."""

    def __init__(self, portfolio: Portfolio, date: datetime.date) -> None:
        first, self.date = portfolio._market, date
        self._settings = replace(portfolio._settings, risk=False, scenarios=())
        self.book, aging = aged(portfolio.book, first, date)
        self.doubts = portfolio._doubts.before(aging)
        curves = {name: _quoted_on(date, curve) for name, curve in first.curves.items()}
        self.market = Market(curves, first.models)
        self._held: HeldBook | None = None

    def held(self) -> HeldBook:
        if self._held is None:
            self._held = HeldBook(self.book, self.market, self._settings)
        return self._held
