"""One reading of a book: its faults by kind, and how well it fits the file's own figures."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from rectree._support.errors import InputError, finding_in
from rectree._support.findings import Finding
from rectree.bonds import Book, column_of, note_doubts, resolve
from rectree.io import BookOptions, BookReader, Fit, PathLike, Standing
from rectree.pricing import street_figures

_LISTED_IDS = 3
_PRICES = "the prices"
_COUPON_STEP = 0.005  # percent. The lowest fixed coupons, those of Japan, are multiples of it
_NEAR_ZERO_YIELD, _USUAL_YIELDS = 0.5, (1.0, 15.0)  # percent
_LEAST_ODD_SHARE = 0.25  # of a book, since the current rate of a floater may have any digits


@dataclass
class Fault:
    """The bonds that have one cause in common."""

    cause: str  # as it is worded for the first of them
    bonds: int = 0
    ids: list[str] = field(default_factory=list)  # the first few


class Kinds(dict[Hashable, tuple[Finding, Fault]]):
    """Findings by their kind: the first of each, and the bonds that have one."""

    def add(self, ids: np.ndarray, by_row: Mapping[int, list[Finding]]) -> None:
        for row in sorted(by_row):
            for finding in by_row[row]:
                if (kind := finding.kind) not in self:
                    self[kind] = finding, Fault(str(finding))
                fault = self[kind][1]
                fault.bonds += 1
                if len(fault.ids) < _LISTED_IDS:
                    fault.ids.append(ids[row])

    def commonest_first(self) -> list[tuple[Finding, Fault]]:
        return sorted(self.values(), key=lambda each: -each[1].bonds)

    def faults(self) -> list[Fault]:
        return [fault for _, fault in self.commonest_first()]


@dataclass
class Survey:
    """A book as some options read it. If there is a ``refusal``, there is nothing else."""

    refusal: Finding | None = None
    columns: list[Standing] = field(default_factory=list)
    terms: Counter[str] = field(default_factory=Counter)
    assumptions: Counter[str] = field(default_factory=Counter)
    errors: Kinds = field(default_factory=Kinds)
    warnings: Kinds = field(default_factory=Kinds)
    fits: dict[str, np.ndarray] = field(default_factory=dict)  # a figure: each row's `Fit` to it

    @property
    def ready(self) -> int:
        return self.terms["bonds"] - sum(fault.bonds for fault in self.errors.faults())

    def findings(self) -> list[Finding]:
        """List the first finding of each kind, the gravest first."""
        kinds = self.errors.commonest_first() + self.warnings.commonest_first()
        return [self.refusal] if self.refusal else [finding for finding, _ in kinds]


def survey(
    path: PathLike, date: datetime.date, options: BookOptions, compares_figures: bool
) -> Survey:
    try:
        return _read(BookReader.open(path, options), date, options, compares_figures)
    except InputError as error:
        return Survey(finding_in(error))


def _read(
    reader: BookReader, date: datetime.date, options: BookOptions, compares_figures: bool
) -> Survey:
    seen, fits = Survey(columns=reader.standings), defaultdict(list)
    for unchecked in reader.batches():
        batch = unchecked.checked(date) if compares_figures else unchecked
        seen.terms.update(batch.term_counts())
        seen.assumptions.update(batch.assumptions())
        resolved, found = resolve(batch.book, date)
        note_doubts(batch.book, resolved, date, found)
        found = batch.placed(found)
        seen.errors.add(batch.book.ids, {row: [error] for row, error in found.errors.items()})
        seen.warnings.add(batch.book.ids, found.warnings)
        for figure, fit in batch.fits.items():
            # A reading that is only short of an option is worse than one that has it and fits.
            fit[[row for row, error in found.errors.items() if error.remedy]] = Fit.UNSETTLED
            fits[figure].append(fit)
        if compares_figures and options.coupon_unit:
            fits[_PRICES].append(_fit_of_prices(batch.book, date))
    seen.fits = {figure: np.concatenate(parts) for figure, parts in fits.items()}
    return seen


def _fit_of_prices(book: Book, date: datetime.date) -> np.ndarray:
    """Tell coupons from their hundredths, with no curve.

    Yields near zero do not, since markets have had them. They do beside a coupon such as 0.0425%,
    which no issuer sets.
    """
    coupons, yields = column_of(book, "coupon"), street_figures(book, date)["yield_to_worst"]
    steps, fit = coupons / _COUPON_STEP, np.full(len(book), Fit.UNKNOWN, np.int8)
    is_tiny = coupons < _NEAR_ZERO_YIELD
    fit[~is_tiny & (yields > _USUAL_YIELDS[0]) & (yields < _USUAL_YIELDS[1])] = Fit.CONFIRMED
    is_odd = is_tiny & (np.abs(steps - np.round(steps)) > 1e-6)
    if is_odd.mean() >= _LEAST_ODD_SHARE:
        fit[is_odd & (yields < _NEAR_ZERO_YIELD)] = Fit.CONTRADICTED
    return fit


def figures_for(ours: Survey, rival: Survey) -> list[str]:
    """List the figures that show one reading to be better than another, unless any disagrees."""
    shared = [name for name, fit in ours.fits.items() if len(rival.fits.get(name, ())) == len(fit)]
    if any(_is_better(rival.fits[name], ours.fits[name]) for name in shared):
        return []
    return [name for name in shared if _is_better(ours.fits[name], rival.fits[name])]


def _is_better(fit: np.ndarray, rival: np.ndarray) -> bool:
    """It must win twice the rows that it may lose, and fit more rows than it contradicts."""
    is_confirmed = fit == Fit.CONFIRMED
    won, in_doubt = is_confirmed & (rival < Fit.UNKNOWN), (fit != rival) & (fit <= Fit.UNKNOWN)
    is_sound = is_confirmed.sum() > (fit == Fit.CONTRADICTED).sum()
    return bool(is_sound and won.sum() > 2 * in_doubt.sum())
