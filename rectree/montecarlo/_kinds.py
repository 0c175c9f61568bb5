"""The kinds of term by which a verdict is given, and a sample that has them all."""

from threading import Event

import numpy as np

from rectree._support.arrays import Flags, Ints
from rectree._support.findings import Findings
from rectree.bonds import Book, ResolvedBook, column_of, count_flagged, has_resets, resolve
from rectree.io import listed, note
from rectree.market import Curve
from rectree.models import ShortRateModel
from rectree.pricing import Market, Settings, over_batches

Kinds = dict[str, Flags]  # by bond


def kinds_of(book: Book, market: Market, settings: Settings) -> Kinds:
    """Go by what is still to come: a call that has lapsed is no call. A failed row has no kind."""
    kinds: Kinds = {}
    for rows, found in over_batches(_of_batch, book, market, settings)[0]:
        for name, flags in found.items():
            kinds.setdefault(name, np.zeros(len(book), np.bool_))[rows] = flags
    return {name: flags for name, flags in kinds.items() if flags.any()}


def drawn(kinds: Kinds, bonds: int, size: int, seed: int) -> Ints:
    """Take a bond for each kind, the rarest first, and then others at random. Keep their order."""
    order = np.random.default_rng(seed).permutation(bonds)
    lacking = {name: kinds[name][order] for name in sorted(kinds, key=lambda k: kinds[k].sum())}
    places: list[int] = []
    while lacking and len(places) < size:
        flags = np.array(list(lacking.values()))
        places.append(int((flags[0] * flags.sum(axis=0)).argmax()))
        lacking = {name: each for name, each in lacking.items() if not each[places[-1]]}
    if lacking:
        note("sample", f"{size} is too few for every kind of term. It lacks {listed([*lacking])}")
    others = np.setdiff1d(np.arange(bonds), places)[: size - len(places)]
    return np.sort(order[[*places, *others]])


def _of_batch(
    book: Book, curve: Curve, model: ShortRateModel, settings: Settings, cancelled: Event
) -> tuple[Kinds, Findings]:
    resolved = resolve(book, curve.date, settings.make_whole)[0]
    kinds = _rights(resolved) | _payments(resolved)
    for name, columns in (
        ("stepped coupon", ["coupon_schedule"]),
        ("stepped margin", ["reset_margin_schedule", "float_margin_schedule"]),
    ):
        steps = sum(np.diff(column_of(book, column).offsets) for column in columns)
        kinds[name] = np.greater(steps, 0)
    floats = np.diff(resolved.floating.offsets) > 0
    kinds["index curve"] = floats & (column_of(book, "index_curve") != "")
    kinds["plain bullet"] = ~np.any(list(kinds.values()), axis=0)
    is_resolved = np.diff(resolved.flows.offsets) > 0
    return {name: flags & is_resolved for name, flags in kinds.items()}, Findings()


def _rights(book: ResolvedBook) -> Kinds:
    calls, puts = book.calls, book.puts
    ordinary = count_flagged(~calls.is_make_whole, calls.offsets)
    is_daily = (calls.last_day > calls.first_day) & ~calls.is_make_whole
    is_american = count_flagged(is_daily, calls.offsets) > 0
    return {
        "european call": (ordinary == 1) & ~is_american,
        "bermudan call": (ordinary > 1) & ~is_american,
        "american call": is_american,
        "make-whole call": count_flagged(calls.is_make_whole, calls.offsets) > 0,
        "call notice": count_flagged(calls.delay_days > 0, calls.offsets) > 0,
        "put": np.diff(puts.offsets) > 0,
        "put notice": count_flagged(puts.delay_days > 0, puts.offsets) > 0,
        "accreting price": count_flagged(calls.price_growth != 0.0, calls.offsets) > 0,
        "call cost": book.frictions.call_cost > 0.0,
    }


def _payments(book: ResolvedBook) -> Kinds:
    flows, floating = book.flows, book.floating
    return {
        "floating coupon": count_flagged(floating.par_row < 0, floating.offsets) > 0,
        "reset": has_resets(book),
        "cap": count_flagged(np.isfinite(floating.cap), floating.offsets) > 0,
        "floor": count_flagged(np.isfinite(floating.floor), floating.offsets) > 0,
        "sinking fund": count_flagged(flows.principal > 0.0, flows.offsets) > 1,
        "perpetual": book.is_perpetual,
        "default": book.frictions.default_intensity > 0.0,
        "tax": book.frictions.discount_tax_rate > 0.0,
    }
