"""A book looked over without a curve: how it is read, and what would keep it from being priced."""

import contextlib
import dataclasses
import datetime
import os
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rectree._runs.remedies import Remedy, as_config, remedies_in, with_remedies
from rectree._support.arguments import from_keywords
from rectree._support.atomic import is_stream
from rectree._support.errors import InputError
from rectree._support.forks import safe_after_fork
from rectree.bonds import note_doubts, resolve
from rectree.io import NOTES, BookBatch, BookOptions, BookReader, PathLike, Standing
from rectree.market import as_date

_LISTED_IDS = 3
_MOST_ROUNDS = 12  # each settles a fault that the one before had hidden
_PLACE = re.compile(r"^\w+ \d+, ")
_PARTICULARS = re.compile(r"(?:(?<=: )|(?<=, )|(?<=says )|(?<=from ))'[^']*'|-?\d[\d.,@e-]*(?:;…)?")
_NEXT_WARNING = re.compile(r"; (?=\w+: )")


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
    remedies: list[Remedy] = []
    refusals: list[str] = []
    first = last = None
    for _ in range(_MOST_ROUNDS):
        options = with_remedies(given, remedies)
        try:
            with _without_notes() if first else contextlib.nullcontext():
                last = _survey(BookReader.open(path, options), date, compares_figures)
            first = first or last
            causes = [fault.cause for fault in (*last.errors, *last.warnings)]
        except InputError as error:
            causes = [str(error)]
            if first is None:
                refusals += causes
        found = [remedy for cause in causes for remedy in remedies_in(cause)]
        new = [r for r in dict.fromkeys(found) if r not in remedies and not r.is_given(options)]
        remedies += new
        if not any(remedy.is_applied for remedy in new):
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


def _survey(reader: BookReader, date: datetime.date, compares_figures: bool) -> BookCheck:
    terms, assumptions = Counter[str](), Counter[str]()
    errors: dict[str, Fault] = {}
    warnings: dict[str, Fault] = {}
    for batch in reader.batches():
        terms.update(batch.term_counts())
        assumptions.update(batch.assumptions())
        messages = _messages(batch.checked(date) if compares_figures else batch, date)
        _group(errors, batch.book.ids, messages["error"], lambda message: [message])
        _group(warnings, batch.book.ids, messages["warning"], _NEXT_WARNING.split)
    return BookCheck(
        columns=reader.standings,
        terms=dict(terms),
        assumptions=dict(+assumptions),
        errors=_commonest_first(errors.values()),
        warnings=_commonest_first(warnings.values()),
    )


def _messages(batch: BookBatch, date: datetime.date) -> dict[str, np.ndarray]:
    resolved, findings = resolve(batch.book, date)
    note_doubts(batch.book, resolved, date, findings)
    return batch.placed(findings.texts(len(batch.book)))


def _group(faults: dict[str, Fault], ids: np.ndarray, messages: np.ndarray, split: Any) -> None:
    for row in np.flatnonzero(messages != "").tolist():
        for cause in split(messages[row]):
            kind = _PARTICULARS.sub("", _PLACE.sub("", cause))
            fault = faults.setdefault(kind, Fault(cause))
            fault.bonds += 1
            if len(fault.ids) < _LISTED_IDS:
                fault.ids.append(ids[row])


def _commonest_first(faults: Iterable[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: -fault.bonds)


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
