"""Bond terms, resolved into cash flows and exercise rights."""

from rectree.bonds._bond import Bond, given_terms
from rectree.bonds._book import (
    Book,
    IndexCurves,
    at_oas,
    column_of,
    has_market_quote,
    index_curves_of,
    unread,
    with_columns,
    with_index_curves,
)
from rectree.bonds._columns import COLUMNS, MARGIN_STEPS, PERPETUAL, PERPETUAL_WORD, Column
from rectree.bonds._defaults import is_given
from rectree.bonds._frictions import FRICTION_COLUMNS, term_beyond_dated_amounts
from rectree.bonds._quotes import clean_prices, per_hundred, quoted_faces
from rectree.bonds._resolve import compacted, no_bonds, resolve
from rectree.bonds._resolved import (
    ACTUAL_CLOCK,
    CashFlows,
    FloatingCoupons,
    Frictions,
    MakeWholes,
    ParBonds,
    ResolvedBook,
    Rights,
    count_flagged,
    exercise_accrued,
    exercise_price,
    floating_flow_rows,
    has_resets,
    of_last_rows,
    ticks_into,
)
from rectree.bonds._rules import (
    call_bound,
    exercised_value,
    face_share,
    has_known_rate,
    make_whole_amount,
    make_whole_payment,
    opens_since,
    redemption_amount,
    redemption_day,
    survival,
)
from rectree.bonds._schedules import Schedules, counts, first_dates, owners, owners_of, taken
from rectree.bonds._validation import (
    LOWEST_FRACTIONAL_BP,
    LOWEST_RATE_PERCENT,
    MARGINS,
    faults_of_margin_steps,
)
from rectree.bonds._warnings import note_doubts, vouches_for_units
