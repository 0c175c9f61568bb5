"""Resolved bonds as they stand on later days, each of which becomes its bond's day 0.

A curve that keeps its rates by tenor serves every such day, so that one batch can hold many days.
Amounts stay per 100 of the face that was first outstanding.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree.bonds import (
    ACTUAL_CLOCK,
    MakeWholes,
    ResolvedBook,
    Rights,
    count_flagged,
    floating_flow_rows,
    owners_of,
)
from rectree.pricing._cash_flows import narrowed

Table = TypeVar("Table", bound=Any)


class Visits(NamedTuple):
    """Bonds, each on a day of a path. A bond may repeat."""

    bonds: Ints
    paths: Ints
    days: Ints

    def only(self, some: np.ndarray) -> "Visits":
        return Visits._make(column[some] for column in self)


def rows_taken(table: Table, rows: Ints, offsets: Ints | None = None) -> Table:
    """Return some rows of a table: by default, each as that of a bond of its own."""
    offsets = np.arange(len(rows) + 1) if offsets is None else offsets
    return table._make([offsets, *(column[rows] for column in table[1:])])


def first_rows(offsets: Ints, table_days: Ints, bonds: Ints, days: Ints) -> Ints:
    """Return each bond's first row whose day is ``days`` or later, or else the end of its rows."""
    span = max(table_days.max(initial=0), days.max(initial=0)) + 1
    return np.searchsorted(owners_of(offsets) * span + table_days, bonds * span + days)


def used_on(rights: Rights, clocks: Floats, rows: Ints, days: Ints) -> Rights:
    """Return each of some rows as a right of that day alone."""
    return narrowed(rows_taken(rights, rows), clocks, days, days)


class Later:
    """``fixings`` has the rates of floating coupons, by ``[path, row]``.

    One that is set on a visit's own day is left to the pricer, unless it ``is_fixed_today``.
    What is paid by a visit's day, or by its entry of ``settles``, is left out.
    """

    def __init__(
        self,
        book: ResolvedBook,
        fixings: Floats,
        visits: Visits,
        settles: Ints,
        is_fixed_today: bool = True,
    ) -> None:
        self._book, self._fixings, self._visits = book, fixings, visits
        (bonds, _, days), floating = visits, book.floating
        self._settles = np.maximum(settles, days)
        self._first_unpaid = first_rows(
            floating.offsets, floating.pay_day, bonds, self._settles + 1
        )
        unset = first_rows(floating.offsets, floating.start_day, bonds, days + is_fixed_today)
        self._first_unset = np.maximum(unset, self._first_unpaid)
        distinct_days, self._clock_blocks = np.unique(days, return_inverse=True)
        frictions = of_bonds(book.frictions, bonds)
        self._without_rights = book._replace(
            flows=self._flows(),
            **self._unset_coupons(),
            # No decision takes account of the holder's tax.
            frictions=frictions._replace(discount_tax_rate=np.zeros(len(bonds))),
            standing=of_bonds(book.standing, bonds),
            is_perpetual=book.is_perpetual[bonds],
            settlement_day=self._settles - days,
            accrued=np.zeros(len(bonds)),
            clocks=_clocks_from(book.clocks, distinct_days),
            clock_sums=_clocks_from(book.clock_sums, distinct_days),
        )

    def waiting(self) -> ResolvedBook:
        """Return the bonds with the rights of the days after their visits."""
        (bonds, _, days), sides = self._visits, []
        for table in (self._book.calls, self._book.puts):
            rest = self._from(table, first_rows(table.offsets, table.last_day, bonds, days + 1))[0]
            opens = np.maximum(rest.first_day, days[owners_of(rest.offsets)] + 1)
            sides.append(narrowed(rest, self._book.clocks, opens, rest.last_day))
        return self._with_rights(*sides)

    def redeemed(self, used: Rights, owners: Ints) -> ResolvedBook:
        """Return the bonds with no right but, for the visits in ``owners``, a call on their day.

        That call redeems as its row of ``used`` does, which may be a put, or decided earlier.
        """
        days, every_visit = self._visits.days[owners], np.arange(len(self._visits.days) + 1)
        calls = used._replace(
            offsets=owners.searchsorted(every_visit),
            first_day=days,
            last_day=days,
            delay_days=used.first_day + used.delay_days - days,
            closes=np.ones(len(days), bool),
        )
        return self._with_rights(calls, rows_taken(used, owners[:0], 0 * every_visit))

    def _from(self, table: Table, firsts: Ints) -> tuple[Table, Ints]:
        """Return each visit's rows from ``firsts`` on, and their places in the whole table."""
        counts = table.offsets[self._visits.bonds + 1] - firsts
        offsets = np.append(0, counts.cumsum())
        rows = np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], counts)
        return rows_taken(table, rows, offsets), rows

    def _flows(self) -> Any:
        """Return the payments to come, with the coupons that have been set among them."""
        (bonds, paths, days), book = self._visits, self._book
        firsts = first_rows(book.flows.offsets, book.flows.pay_day, bonds, self._settles + 1)
        flows = self._from(book.flows, firsts)[0]
        if len(book.floating.pay_day):
            coupons, rows = self._from(book.floating, self._first_unpaid)
            visits = owners_of(coupons.offsets)
            is_set = rows < self._first_unset[visits]
            rows, visits = rows[is_set], visits[is_set]
            places = floating_flow_rows(book)[rows] + (flows.offsets[:-1] - firsts)[visits]
            amounts = book.floating.weight[rows] * self._fixings[paths[visits], rows]
            np.add.at(flows.coupon, places, amounts)
        return flows._replace(pay_day=flows.pay_day - days[owners_of(flows.offsets)])

    def _unset_coupons(self) -> dict[str, Any]:
        (bonds, _, days), book = self._visits, self._book
        floating = self._from(book.floating, self._first_unset)[0]
        first_par_rows = np.append(book.floating.par_row, -1)[self._first_unset]
        resets = (np.diff(floating.offsets) > 0) & (first_par_rows >= 0)
        first_par_rows = np.where(resets, first_par_rows, book.par_bonds.offsets[bonds + 1])
        par, visits = self._from(book.par_bonds, first_par_rows)[0], owners_of(floating.offsets)
        par_rows = floating.par_row + (par.offsets[:-1] - first_par_rows)[visits]
        return {
            "floating": floating._replace(
                start_day=floating.start_day - days[visits],
                end_day=floating.end_day - days[visits],
                pay_day=floating.pay_day - days[visits],
                par_row=np.where(floating.par_row < 0, -1, par_rows),
            ),
            "par_bonds": par._replace(pay_day=par.pay_day - days[owners_of(par.offsets)]),
        }

    def _with_rights(self, calls: Rights, puts: Rights) -> ResolvedBook:
        bonds, _, days = self._visits
        spread, end_day, end_amount = of_bonds(self._book.make_wholes, bonds)
        has_any = count_flagged(calls.is_make_whole, calls.offsets) > 0
        make_wholes = MakeWholes(
            np.where(has_any, spread, np.nan), (end_day - days) * has_any, end_amount * has_any
        )
        return self._without_rights._replace(
            calls=self._redated(calls), puts=self._redated(puts), make_wholes=make_wholes
        )

    def _redated(self, rights: Rights) -> Rights:
        """Count days from each visit, and accrue at the rates that have been set by then."""
        visits, coupons = owners_of(rights.offsets), rights.floating_row
        paths, days = self._visits.paths[visits], self._visits.days[visits]
        unset_before = coupons - self._first_unset[visits]
        is_set, rates = (coupons >= 0) & (unset_before < 0), np.ones(len(visits))
        rates[is_set] = self._fixings[paths[is_set], coupons[is_set]]
        places = self._without_rights.floating.offsets[visits] + unset_before
        own_clocks = rights.clock + len(self._book.clocks) * self._clock_blocks[visits]
        return rights._replace(
            first_day=rights.first_day - days,
            last_day=rights.last_day - days,
            accrued=rights.accrued * rates,
            accrual_per_tick=rights.accrual_per_tick * rates,
            clock=np.where(rights.clock == ACTUAL_CLOCK, ACTUAL_CLOCK, own_clocks),
            floating_row=np.where((coupons < 0) | is_set, -1, places),
        )


def of_bonds(table: Table, bonds: Ints) -> Table:
    return table._make(column[bonds] for column in table)


def _clocks_from(clocks: Floats, days: Ints) -> Floats:
    """Return a block of clocks, or their sums, from each day. No payment lies in the padding."""
    length = clocks.shape[1]
    padded = np.pad(clocks, ((0, 0), (0, days[-1])), "edge")
    blocks = np.concatenate([padded[:, day : day + length] for day in days.tolist()])
    blocks[ACTUAL_CLOCK] = clocks[ACTUAL_CLOCK]
    return blocks
