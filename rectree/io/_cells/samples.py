"""A few cells of a column, from which to tell what it holds."""

import itertools

import polars as pl

from rectree.io._cells.dates import looks_like_date
from rectree.io._cells.numbers import NumberReader
from rectree.io._cells.text import as_text, is_missing, tidy

Sample = list[str]  # distinct, and none of them empty

_ROWS, _CELLS = 5000, 40


def sample_of(cells: pl.Series) -> Sample:
    texts = dict.fromkeys(as_text(cells.slice(0, _ROWS)).to_list())
    return [*itertools.islice((tidy(text) for text in texts if not is_missing(text)), _CELLS)]


def sampled_numbers(sample: Sample) -> list[float]:
    """Return those cells that are numbers. Where 1,250 has two readings, it has the smaller."""
    reader = NumberReader("", usual_mark="point")
    values = reader.read(pl.Series(sample, dtype=pl.String), "price").values
    return [value for value in values.tolist() if value == value]


def holds_numbers(sample: Sample) -> bool:
    return 2 * len(sampled_numbers(sample)) > len(sample)


def holds_dates(sample: Sample) -> bool:
    """Tell a column of dates that could be nothing else: 47557 may be an amount."""
    return not holds_numbers(sample) and 2 * sum(map(looks_like_date, sample)) > len(sample)
