"""The cells of a table, as people spell them: text, dates and numbers."""

from rectree.io._cells.dates import DateReader, looks_like_date, month_number
from rectree.io._cells.numbers import NumberReader, Quantity
from rectree.io._cells.rows import (
    BATCH_ROWS,
    HEADER_SEARCH_ROWS,
    HeaderScore,
    Rows,
    Table,
    find_header,
    has_digits,
    text_frame,
    without_blank_rows,
)
from rectree.io._cells.samples import Sample, holds_dates, holds_numbers, sample_of, sampled_numbers
from rectree.io._cells.spellings import Spellings, read_ids
from rectree.io._cells.text import CellError, Parsed, as_text, is_missing, key, spelled, tidy, words
