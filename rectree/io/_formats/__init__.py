"""File formats, each of which hands over a table of cells."""

from rectree.io._formats.json_tables import records_frame
from rectree.io._formats.tables import PathLike, frame_table, read_table, split_sheet
