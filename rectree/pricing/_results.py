"""What `rectree.price` returns: the result columns, by name or as attributes."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arguments import check_kind, wrong_kind
from rectree._support.findings import Code, Finding, Findings
from rectree.bonds import Book, column_of
from rectree.pricing._record import LazyRecord, StrictJson
from rectree.pricing._totals import Ledger, Totals, for_totals

TERMS = ("maturity", "coupon", "face")
# The results that no release had. A user's column of such a name keeps it, as it did then.
_YIELDING = frozenset((*TERMS, "position_vega", "nominal_spread_bp", "discount_margin_bp"))
_ARRAY_OR_NONE = (np.ndarray, type(None))
_OF_THE_OAS = re.compile(r"(?:^|; )oas_bp: ")


class Priced(NamedTuple):
    """A book's results, before its findings are put into words."""

    figures: dict[str, np.ndarray]
    findings: Findings

    def columns(self) -> dict[str, np.ndarray]:
        """Return the result columns, where ``error`` and ``warning`` follow the prices."""
        names = [*self.figures]
        prices: dict[str, Any] = dict.fromkeys(names[: names.index("error_estimate") + 1])
        return {**prices, **self.findings.texts(len(self.figures["id"])), **self.figures}


def with_terms(priced: Priced, book: Book) -> Priced:
    """Add the columns that say which bond and position each row is of."""
    figures = dict(priced.figures)
    for name in TERMS if "face" in book else TERMS[:2]:
        figures[name] = column_of(book, name).copy()
    if "face" in book and "vega" in figures:
        figures["position_vega"] = book.face / 100.0 * figures["vega"]
    return Priced(figures, priced.findings)


def beside_own(columns: dict[str, np.ndarray], own: Iterable[Any]) -> dict[str, np.ndarray]:
    """Put ``result_`` before each newer result whose name a user's column has, in any case."""
    taken, named = {str(name).lower() for name in own}, {}
    for name, values in columns.items():
        if name in _YIELDING:
            while name in taken:
                name = f"result_{name}"
        named[name] = values
    return named


class _Figures(Mapping[str, Any], StrictJson):
    def __init__(self, figures: Mapping[str, Any]) -> None:
        try:
            self.__dict__["_figures"] = dict(figures)
        except (TypeError, ValueError):
            raise wrong_kind("figures", figures, "a mapping of result columns") from None

    @property
    def record(self) -> dict[str, Any] | None:
        """What made these figures, as ``--record`` writes it. None if they were made by hand."""
        make = self.__dict__.get("_record")
        return make and make()

    def __getitem__(self, name: str) -> Any:
        return self._figures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __getattr__(self, name: str) -> Any:
        figures = self.__dict__.get("_figures", {})
        if name not in figures:
            raise AttributeError(f"there is no {name!r} here, only {', '.join(figures)}")
        return figures[name]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is read-only")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._figures]


class Valuation(_Figures):
    """One bond's figures, as plain Python values."""

    def __eq__(self, other: object) -> bool:
        """An empty figure equals an empty one, as in `Results`."""
        if not isinstance(other, Mapping) or self.keys() != other.keys():
            return False
        return all(
            mine == other[name] or (mine != mine and other[name] != other[name])
            for name, mine in self.items()
        )

    def __repr__(self) -> str:
        figures = (
            f"{name}={value:.8g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self.items()
            if value != ""
        )
        return f"Valuation({', '.join(figures)})"


class Results(_Figures):
    """A book's figures: one array for each result column, in the order of the book.

    It is a mapping of columns, so ``pandas.DataFrame(dict(results))`` makes a frame of it.
    """

    def __init__(self, figures: Mapping[str, Any], currencies: np.ndarray | None = None) -> None:
        super().__init__(figures)
        check_kind("currencies", currencies, _ARRAY_OR_NONE, "an array with one for each bond")
        self.__dict__["_currencies"] = currencies

    def row(self, index: int) -> Valuation:
        """Return the figures of the bond at a position in the book."""
        return valuation_of(self._figures, index, self.__dict__.get("_record"))

    @property
    def totals(self) -> dict[str, float]:
        """The counts of bonds and failures; with ``face``, sums and value-weighted means too.

        A book in several currencies has only the counts here, and `totals_by_currency`.
        """
        is_mixed = len(self.totals_by_currency) > 1
        return Totals.of({"error": self["error"]} if is_mixed else self._counted()).as_dict()

    @property
    def totals_by_currency(self) -> dict[str, dict[str, float]]:
        """The `totals` of each currency. That of a book that names none is empty."""
        ledger = Ledger()
        ledger.add(self._counted(), self.__dict__.get("_currencies"))
        return {code: totals.as_dict() for code, totals in ledger.by_currency().items()}

    def _counted(self) -> Mapping[str, np.ndarray]:
        return for_totals(self, findings_of(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Results) or list(self) != list(other):
            return False
        return all(
            np.array_equal(values, other[name], equal_nan=values.dtype != object)
            for name, values in self.items()
        )

    def __repr__(self) -> str:
        totals = self.totals
        return f"<Results of {totals['bonds']} bonds, {totals['failed']} failed: {', '.join(self)}>"


def results_of(
    columns: Mapping[str, Any],
    currencies: np.ndarray,
    findings: Findings,
    record: LazyRecord | None = None,
) -> Results:
    results = Results(columns, currencies)
    results.__dict__.update(_findings=findings, _record=record)
    return results


def valuation_of(
    columns: Mapping[str, np.ndarray], row: int, record: LazyRecord | None
) -> Valuation:
    figures = {name: values.item(row) for name, values in columns.items()}
    if "maturity" in figures:  # as text, since programs give a valuation without risk to json.dumps
        figures["maturity"] = str(figures["maturity"] or "")
    valuation = Valuation(figures)
    valuation.__dict__["_record"] = record
    return valuation


def findings_of(results: Results) -> Findings:
    """Results that a caller has made from stored columns have only their texts and figures.

    Each warning begins with its column. One about an OAS that is not the default of 0 is of a
    solved OAS, and says that it is vague.
    """
    if (findings := results.__dict__.get("_findings")) is not None:
        return findings
    findings = Findings({row: Finding.of(text) for row, text in enumerate(results.error) if text})
    for row, text in enumerate(results.get("warning", ())):
        if text:
            is_vague = _OF_THE_OAS.search(text) and results.oas_bp[row] != 0.0
            findings.warn(row, (Code.VAGUE_OAS if is_vague else Code.ASSUMED).on("", text))
    return findings
