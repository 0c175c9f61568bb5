"""From a priced book to what a caller gets: columns that can be read alone, and their record."""

from rectree._runs.job import Job
from rectree._support.errors import raise_first
from rectree.bonds import Bond, Book
from rectree.pricing import (
    Call,
    LazyRecord,
    Priced,
    Results,
    Valuation,
    results_of,
    valuation_of,
    with_terms,
)

_PRICE = Call("price", {})


def as_results(priced: Priced, book: Book, job: Job) -> Results:
    record = LazyRecord((_PRICE, job.market, job.settings, book))
    return results_of(with_terms(priced, book).columns(), book.currency, priced.findings, record)


def as_valuation(priced: Priced, bond: Bond, book: Book, job: Job) -> Valuation:
    """``book`` has only ``bond``, whose error is raised."""
    raise_first(priced.findings)
    record = LazyRecord((_PRICE, job.curve, job.model, job.settings, bond))
    return valuation_of(with_terms(priced, book).columns(), 0, record)
