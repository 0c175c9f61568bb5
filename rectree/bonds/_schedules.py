"""A column of schedules, held as flat arrays."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree.bonds._cells import Entries
from rectree.market import EPOCH

_DATE = np.dtype("datetime64[D]")


class Schedules(NamedTuple):
    """A book's column of schedules as flat arrays, which needs no Python loop per bond.

    Bond ``b`` owns entries ``offsets[b]`` to ``offsets[b + 1]``. A list of dates has zero values.
    """

    offsets: Ints
    dates: np.ndarray  # datetime64[D]; its whole numbers inside a kernel
    values: Floats


def counts(schedules: Schedules) -> Ints:
    return schedules.offsets[1:] - schedules.offsets[:-1]


def first_dates(schedules: Schedules) -> np.ndarray:
    """Return the first date of each schedule, and NaT for an empty one."""
    dates = np.append(schedules.dates, np.datetime64("NaT", "D"))
    return dates[np.where(counts(schedules) > 0, schedules.offsets[:-1], -1)]


def owners(schedules: Schedules) -> Ints:
    """Return the bond to which each entry belongs."""
    return owners_of(schedules.offsets)


def owners_of(offsets: Ints) -> Ints:
    """Return the bond to which each row of a table belongs."""
    return np.arange(len(offsets) - 1).repeat(offsets[1:] - offsets[:-1])


def packed(schedules: Sequence[Entries]) -> Schedules:
    offsets = np.array([0, *accumulate(map(len, schedules))], np.int64)
    days = [(date - EPOCH).days for entries in schedules for date, _ in entries]
    values = [value for entries in schedules for _, value in entries]
    return Schedules(offsets, np.array(days, np.int64).view(_DATE), np.array(values, np.float64))


def taken(schedules: Schedules, rows: Ints) -> Schedules:
    starts = schedules.offsets[rows]
    lengths = schedules.offsets[rows + 1] - starts
    offsets = np.append(0, lengths.cumsum())
    entries = np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(lengths)
    return Schedules(offsets, schedules.dates[entries], schedules.values[entries])
