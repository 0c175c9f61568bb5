"""Second tables, joined to a book on ``id``: with a row for each bond, or for each date."""

from rectree.io._books._joined.bond_tables import BondTable, warn_of_gaps
from rectree.io._books._joined.schedule_tables import (
    MAPPED_NAMES,
    ScheduleTable,
    schedule_header_score,
)
