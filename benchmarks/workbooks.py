"""The CPU time to read a book's cells from a workbook, against python-calamine."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from python_calamine import CalamineWorkbook

from benchmarks._comparison import PASSES, duration, parser, show
from rectree.io._formats import read_table
from tests.support.workbooks import WRITERS, made_up_rows


def by_rectree(path: Path) -> int:
    return len(read_table(path).rows().lines)


def by_calamine(path: Path) -> int:
    return len(CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()) - 1


def cpu_seconds(read: Callable[[Path], int], path: Path, bonds: int) -> float:
    start = time.process_time()
    assert read(path) == bonds
    return time.process_time() - start


def main() -> None:
    bonds = 500 if parser(__doc__).parse_args().quick else 100_000
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for extension in ("xlsx", "xlsb", "ods"):
            path = Path(folder, f"book.{extension}")
            path.write_bytes(WRITERS[extension](made_up_rows(bonds)))
            passes = [
                [cpu_seconds(read, path, bonds) for read in (by_rectree, by_calamine)]
                for _ in range(PASSES)
            ]
            ours, theirs = map(statistics.median, zip(*passes, strict=True))
            lines.append([extension, duration(ours), duration(theirs), f"{ours / theirs:.1f}"])
    headings = ["format", "rectree", "python-calamine", "ratio"]
    show(f"{bonds:,} rows of 8 columns", headings, lines)


if __name__ == "__main__":
    main()
