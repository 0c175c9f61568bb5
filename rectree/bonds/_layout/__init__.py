"""The kernels that lay a bond's terms out on the calendar."""

from rectree.bonds._layout.fill import BookTerms, Workspace, count_rows, fill_book
from rectree.bonds._layout.payments import SINK_ROUNDING
from rectree.bonds._layout.records import (
    ENTRY,
    EVER,
    NEVER,
    PAYMENT,
    PERIOD,
    RIGHT_TERMS,
    STRETCH,
    TERMS,
    Doubt,
    Fault,
)
