"""What a contract says of an exercise, for every pricer to share.

`call_bound`, `exercised_value` and `make_whole_amount` use only min and max, so they take vectors.
"""

import math

from rectree._support.arrays import Floats
from rectree._support.compiling.jit import inline
from rectree.bonds._resolved import (
    CashFlows,
    MakeWholes,
    ResolvedBook,
    Rights,
    exercise_accrued,
    exercise_price,
)
from rectree.market import DAYS_PER_YEAR


@inline
def call_bound(call: float, put: float) -> float:
    """Return the most that the bond is worth where it can be called. In a conflict the put wins."""
    return max(call, put)


@inline
def exercised_value(continuation: float, call: float, put: float) -> float:
    """Return the holder's value once both sides have decided. An absent right is an infinity."""
    return min(max(continuation, put), call_bound(call, put))


@inline
def has_known_rate(rights: Rights, row: int) -> bool:
    """Tell whether a stretch's accrued interest is an amount, and not yet to be multiplied."""
    return rights.floating_row[row] < 0


@inline
def opens_since(rights: Rights, first_row: int, row: int, day: float, is_call: bool) -> bool:
    """Tell whether a right has opened, or its terms have improved, between a day and ``row``."""
    while rights.first_day[row] >= day:
        if row == first_row or rights.last_day[row - 1] + 1 < rights.first_day[row]:
            return True
        rise = rights.price[row] - rights.price[row - 1]
        if (rise < 0.0 if is_call else rise > 0.0) or (
            rights.is_make_whole[row - 1] and not rights.is_make_whole[row]
        ):
            return True
        row -= 1
    return False


@inline
def redemption_day(rights: Rights, row: int, day: int) -> int:
    """Return the day on which a decision on ``day`` pays. Flows up to and on it are paid too."""
    return day + rights.delay_days[row]


@inline
def redemption_amount(
    rights: Rights, clocks: Floats, row: int, day: int, floating_rate: float = 1.0
) -> float:
    """Return what a decision on ``day`` pays at redemption, before any make-whole premium.

    ``floating_rate`` is the decimal rate of the stretch's ``floating_row``, if it has one.
    """
    accrued = exercise_accrued(rights, clocks, row, day)
    return exercise_price(rights, row, day) + accrued * floating_rate


@inline
def face_share(flows: CashFlows, row: int, end_row: int) -> float:
    """Return the share of a bond's face that is outstanding until a payment. None outlives all."""
    return 0.01 * flows.face[row] if row < end_row else 0.0


@inline
def survival(book: ResolvedBook, bond: int, day: float) -> float:
    """Return the chance that a bond does not default from settlement to ``day``."""
    years = (day - book.settlement_day[bond]) / DAYS_PER_YEAR
    return math.exp(-book.frictions.default_intensity[bond] * years)


@inline
def make_whole_payment(make_wholes: MakeWholes, bond: int, day: float, scheduled: float) -> float:
    """Return what a make-whole call counts as paid on a day that has a ``scheduled`` payment."""
    end_day = make_wholes.end_day[bond]
    return (day <= end_day) * scheduled + (day == end_day) * make_wholes.end_amount[bond]


@inline
def make_whole_amount(redemption: float, counted_value: float) -> float:
    """Return what a make-whole call pays. Both amounts are as of the day of redemption.

    ``counted_value`` is that of each later `make_whole_payment`, at the curve plus its spread.
    """
    return max(redemption, counted_value)
