"""CSV and its kin, in any encoding and with any separator, a few megabytes at a time.

A block in which every line is one whole row goes to polars. Any other goes to the standard
library's slower reader, which can say which line is at fault and keep the others.
"""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np
import polars as pl

from rectree._support.errors import InputError
from rectree._support.findings import Code
from rectree.io._cells import (
    HEADER_SEARCH_ROWS,
    HeaderScore,
    Rows,
    Table,
    find_header,
    text_frame,
    without_blank_rows,
)
from rectree.io._reading import note

Opener = Callable[[], IO[bytes]]

BLOCK_CHARACTERS = 4_000_000
_SAMPLE_BYTES = 65_536
_MOST_LINES_IN_A_CELL = 1000
_SEPARATORS = ("\t", ";", "|", ",")  # a tie goes to the earlier: commas also occur in numbers
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_JAPANESE_DATE_HEADING = "基準日".encode("cp932")
_SCHEDULE_ENTRY = re.compile(r".*\d ?@ ?\d.*")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_AS_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


class _Record(NamedTuple):
    cells: list[str]
    first_line: int  # from 0, within the lines given
    line_count: int


@dataclass(frozen=True)
class Text:
    """A text file that can be read again from its start."""

    source: str
    opener: Opener
    encoding: str

    @classmethod
    def of(cls, source: str, opener: Opener, stated_encoding: str | None) -> "Text":
        with opener() as stream:
            sample = stream.read(_SAMPLE_BYTES)
        marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if sample.startswith(mark))
        return cls(source, opener, next(marked, None) or stated_encoding or _unmarked(sample))

    def open(self) -> IO[str]:
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "replace"
        return io.TextIOWrapper(self.opener(), self.encoding, errors)

    def mended(self, text: str) -> str:
        """Read the bytes that are not UTF-8 as Windows-1252. Digits are the same in any page."""
        if text.isascii() or not _STRAY_BYTE.search(text):
            return text
        note(
            self.source,
            "is not UTF-8, and was read as Windows-1252. If its text looks wrong, give --encoding",
        )
        return text.translate(_STRAY_AS_WINDOWS)


def delimited_table(text: Text, size_bytes: int, header_score: HeaderScore | None) -> Table:
    with text.open() as stream:
        head = [text.mended(line) for line in itertools.islice(stream, HEADER_SEARCH_ROWS)]
    if not re.search(r"\w", "".join(head)):
        raise InputError(f"{text.source} is empty")
    separator, records, header_index = _layout(head, header_score)
    header = records[header_index]
    lines_above = header.first_line + header.line_count
    is_spaced = head[header.first_line].count(f"{separator} ") >= max(len(header.cells) - 1, 1)

    def batches() -> Iterator[Rows]:
        line = lines_above + 1
        for block in _blocks(text, lines_above):
            rows = None if is_spaced else _regular_rows(block, separator, len(header.cells))
            rows = rows or _irregular_rows(text.source, block, separator, header.cells)
            yield without_blank_rows(rows._replace(lines=rows.lines + line))
            line += block.count("\n")

    body = head[lines_above:]
    bytes_a_line = len("".join(body).encode(text.encoding, "replace")) / max(len(body), 1)
    is_all_read = len(head) < HEADER_SEARCH_ROWS or not body
    return Table(
        source=text.source,
        headings=[cell.strip() for cell in header.cells],
        batches=batches,
        estimated_rows=len(body) if is_all_read else round(size_bytes / bytes_a_line),
        titles=[record.cells for record in records[:header_index]],
        line_word="line",
        is_free_form=True,
        usual_mark="point" if separator == "," else None,
    )


def _unmarked(sample: bytes) -> str:
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "cp932" if _JAPANESE_DATE_HEADING in sample else "utf-8"


def _layout(head: list[str], header_score: HeaderScore | None) -> tuple[str, list[_Record], int]:
    """Choose the separator that gives the best headings, or else the most regular rows."""
    stated = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)
    candidates = []
    present = [each for each in _SEPARATORS if any(each in line for line in head)] or [","]
    for separator in [stated[1]] if stated and stated[1].isascii() else present:
        records = _records(head, separator, None)
        score, index = find_header([record.cells for record in records], header_score)
        width = len(records[index].cells)
        widths = Counter(len(record.cells) for record in records[index:])
        merit = (score, width > 1, widths[width], width)
        candidates.append((merit, (separator, records, index)))
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _blocks(text: Text, lines_above: int) -> Iterator[str]:
    """Cut the text below the headings at line ends that lie outside quotes."""
    with text.open() as stream:
        for _ in range(lines_above):
            stream.readline()
        block = stream.read(BLOCK_CHARACTERS)
        while True:
            parts = [block, stream.readline()]
            quotes = sum(part.count('"') for part in parts)
            while quotes % 2 and parts[-1] and len(parts) < _MOST_LINES_IN_A_CELL:
                parts.append(stream.readline())
                quotes += parts[-1].count('"')
            yield text.mended("".join(parts))
            if not (block := stream.read(BLOCK_CHARACTERS)):
                return


def _regular_rows(block: str, separator: str, width: int) -> Rows | None:
    content = (block.rstrip("\n") + "\n").encode()
    try:
        cells = pl.read_csv(
            content,
            has_header=False,
            separator=separator,
            schema={str(index): pl.String for index in range(width)},
        )
    except pl.exceptions.PolarsError:
        return None
    # polars refuses long rows and fills short ones, which counting the separators reveals.
    codes = np.frombuffer(content, dtype=np.uint8)
    separators, lines = (np.count_nonzero(codes == ord(mark)) for mark in (separator, "\n"))
    if '"' in block:
        if f'{separator} "' in block:
            return None
        inside = cells.select(pl.all().str.count_matches(separator, literal=True).sum())
        separators -= sum(inside.row(0))
        cells = cells.select(pl.all().replace("", None))
    if cells.height != lines or separators != cells.height * (width - 1):
        return None
    return Rows(cells, np.arange(cells.height), {})


def _irregular_rows(source: str, block: str, separator: str, header: Sequence[str]) -> Rows:
    width = len(header)
    named = max(index for index, heading in enumerate(header, 1) if heading.strip() or index == 1)
    records = _records([line + "\n" for line in block.split("\n")], separator, width)
    records = [record for record in records if "".join(record.cells).strip(" \t\0\x1a")]
    if separator == ";":
        records = [
            each._replace(cells=_with_schedules_rejoined(each.cells, width)) for each in records
        ]
    counts = Counter(len(record.cells) for record in records)
    # Some programs leave out the separators of empty cells at the end. Where other rows keep
    # them, a short row has lost something instead, and that may have been its call schedule.
    short_rows = sum(1 < len(record.cells) < named for record in records)
    keeps_empty_ends = any(not record.cells[-1] for record in records)
    omits_empty_ends = short_rows > max(1, len(records) / 10) and not keeps_empty_ends
    if omits_empty_ends:
        note(source, "has rows that end early, whose last cells were read as empty")
    faults = {}
    for row, (cells, _, _) in enumerate(records):
        # Empty cells past the last heading are harmless where most rows have them.
        is_usual_padding = 2 * counts[len(cells)] > len(records) and not any(cells[width:])
        if len(cells) > width and not is_usual_padding:
            remedy = f"Put quotes around any value that holds a {separator!r}"
        elif len(cells) < named and not omits_empty_ends:
            remedy = "Look for a lost cell or an unclosed quote; empty cells need separators too"
        else:
            continue
        faults[row] = Code.UNREADABLE.on(
            "", "{} cells under {} headings. " + remedy, len(cells), width
        )
    lines = np.array([record.first_line for record in records], dtype=np.int64)
    return Rows(text_frame([record.cells for record in records], width), lines, faults)


def _with_schedules_rejoined(cells: list[str], width: int) -> list[str]:
    """Mend unquoted ``date@value;date@value``, where that accounts for exactly the extra cells."""
    if len(cells) <= width:
        return cells
    joined = cells[:1]
    for previous, cell in itertools.pairwise(cells):
        if _SCHEDULE_ENTRY.fullmatch(previous) and _SCHEDULE_ENTRY.fullmatch(cell):
            joined[-1] += f";{cell}"
        else:
            joined.append(cell)
    return joined if len(joined) == width else cells


def _records(lines: Sequence[str], separator: str, width: int | None) -> list[_Record]:
    """Split lines into cells. A stray quote spoils its own line, and swallows no other."""
    records: list[_Record] = []
    position = 0
    while position < len(lines):
        start = position
        rest = (lines[index] for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        with contextlib.suppress(csv.Error):
            for cells in reader:
                line_count = start + reader.line_num - position
                if line_count > 1 and not _is_one_row(cells, separator, width):
                    break
                records.append(_Record(cells, position, line_count))
                position += line_count
        if position < len(lines):
            records.append(_Record(_leniently(lines[position], separator), position, 1))
            position += 1
    return records


def _is_one_row(cells: list[str], separator: str, width: int | None) -> bool:
    """Tell line breaks inside a cell from whole rows caught between two stray quotes."""
    if width is None:
        return True
    caught = max(cell.count(separator) for cell in cells if "\n" in cell)
    return len(cells) == width and caught < max(width - 1, 2)


def _leniently(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n")
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell beyond that reader's size limit
        return [cell.strip('"') for cell in line.split(separator)]
