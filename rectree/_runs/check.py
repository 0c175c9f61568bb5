"""A book looked over without a curve: how it is read, and what would keep it from being priced."""

import contextlib
import dataclasses
import datetime
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rectree._runs.remedies import Remedies, as_config, new_remedies, with_remedies
from rectree._support.arguments import from_keywords
from rectree._support.atomic import is_stream
from rectree._support.errors import InputError, finding_in
from rectree._support.findings import Finding
from rectree._support.forks import safe_after_fork
from rectree.bonds import note_doubts, resolve
from rectree.io import NOTES, BookOptions, BookReader, PathLike, Standing
from rectree.market import as_date

_LISTED_IDS = 3
_MOST_ROUNDS = 12  # each settles a fault that the one before had hidden


@dataclass
class Fault:
    """The bonds that have one cause in common."""

    cause: str  # as it is worded for the first of them
    bonds: int = 0
    ids: list[str] = field(default_factory=list)  # the first few


@dataclass
class BookCheck:
    """What `check_book` found.

    If there are ``refusals``, the rest describes the book as read with the option that each names.
    """

    refusals: list[str] = field(default_factory=list)  # what would stop a run before it began
    columns: list[Standing] = field(default_factory=list)
    terms: dict[str, int] = field(default_factory=dict)  # "bonds", then how many have each term
    assumptions: dict[str, int] = field(default_factory=dict)  # each with the bonds it applies to
    errors: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    config: str = ""  # the options that would settle the faults, as TOML
    options: dict[str, Any] = field(default_factory=dict)  # the same, as keywords of `read_book`
    unsettled: list[Fault] = field(default_factory=list)  # the errors that those options leave

    @property
    def failed(self) -> int:
        return sum(fault.bonds for fault in self.errors)

    @property
    def is_ok(self) -> bool:
        """Whether every row could be priced as the book stands."""
        return not self.refusals and not self.errors


@safe_after_fork
def check_book(path: PathLike, date: datetime.date | str, **options: Any) -> BookCheck:
    """Say how a book is read and which of its rows could not be priced, as ``rectree check`` does.

    Parameters
    ----------
    path, **options
        As for `read_book`.
    date
        The valuation date.
    """
    return look_over(path, as_date("date", date), *from_keywords(options, BookOptions))


def look_over(
    path: PathLike, date: datetime.date, given: BookOptions, *, compares_figures: bool = True
) -> BookCheck:
    """Check a book, which is copied first if it comes down a pipe and so can be read only once."""
    is_standard_input = os.fspath(path) == "-"
    if not is_standard_input and not is_stream(path):
        return _look_over(path, date, given, compares_figures)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "standard input" if is_standard_input else Path(path).name)
        copy.write_bytes(sys.stdin.buffer.read() if is_standard_input else Path(path).read_bytes())
        return _look_over(copy, date, given, compares_figures)


def _look_over(
    path: PathLike, date: datetime.date, given: BookOptions, compares_figures: bool
) -> BookCheck:
    """Read the book again with each option that its faults name, until they name no more."""
    remedies: Remedies = {}
    refusals: list[str] = []
    first = last = None
    for _ in range(_MOST_ROUNDS):
        options = with_remedies(given, remedies)
        try:
            with _without_notes() if first else contextlib.nullcontext():
                last, causes = _survey(BookReader.open(path, options), date, compares_figures)
            first = first or last
        except InputError as error:
            causes = [finding_in(error)]
            if first is None:
                refusals.append(str(error))
        for subject, cause in new_remedies(causes, options).items():
            remedies.setdefault(subject, cause)
        if with_remedies(given, remedies) == options:
            break
    if first is None or last is None:
        raise InputError(". And then: ".join(dict.fromkeys(refusals)))
    settled = with_remedies(given, remedies)
    return dataclasses.replace(
        first,
        refusals=refusals,
        config=as_config(given, remedies) if remedies else "",
        options={name: value for name, value in vars(settled).items() if value},
        unsettled=last.errors,
    )


def _survey(
    reader: BookReader, date: datetime.date, compares_figures: bool
) -> tuple[BookCheck, list[Finding]]:
    """Also return the first finding of each kind."""
    terms, assumptions, errors, warnings = Counter[str](), Counter[str](), _Kinds(), _Kinds()
    for batch in reader.batches():
        terms.update(batch.term_counts())
        assumptions.update(batch.assumptions())
        resolved, found = resolve(batch.book, date)
        note_doubts(batch.book, resolved, date, found)
        found = (batch.checked(date) if compares_figures else batch).placed(found)
        errors.add(batch.book.ids, {row: [error] for row, error in found.errors.items()})
        warnings.add(batch.book.ids, found.warnings)
    check, causes = BookCheck([], reader.standings, dict(terms), dict(+assumptions)), []
    for kinds, faults in ((errors, check.errors), (warnings, check.warnings)):
        for first, fault in sorted(kinds.values(), key=lambda each: -each[1].bonds):
            faults.append(fault)
            causes.append(first)
    return check, causes


class _Kinds(dict[Hashable, tuple[Finding, Fault]]):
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


@contextlib.contextmanager
def _without_notes() -> Iterator[None]:
    """Notes on a reading that the user has not asked for would mislead."""

    def refuse(record: Any) -> bool:
        return False

    NOTES.addFilter(refuse)
    try:
        yield
    finally:
        NOTES.removeFilter(refuse)
