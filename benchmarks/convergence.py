"""The order of convergence of the paper's tree, raw and extrapolated, and of the alternating tree.

The error is the root mean square over bonds of the reference book without American calls. It is
taken from the tightest price that the pricer gives, since the stored prices are too rough to
follow the finest grids. The gap between those two is shown.

The pricer's centred tree runs its centre path above the mean. So the tree exactly as published is
measured as well, on a put whose value is known.
"""

import numpy as np
from scipy.stats import norm

import rectree
from benchmarks._comparison import parser, show
from benchmarks._plots import exponent, new_axes, save
from rectree.lattice import European, GeometricBrownianMotion, Tree, raw_value
from rectree.lattice._extrapolation import extrapolation_weights
from rectree.pricing._solve.extrapolation import SCHEMES
from tests.support import books, markets
from tests.support.books import as_book
from tests.support.grids import grid_prices
from tests.support.stored import HULL_WHITE


def extrapolated(raw: dict[int, np.ndarray], lattice: str) -> dict[int, np.ndarray]:
    """Combine grids as the pricer does. Each result stands at the finest grid that it uses."""
    scheme = SCHEMES[lattice][0]  # for dated rights
    weights = extrapolation_weights(scheme.substeps, scheme.orders)
    ratios = [scheme.substeps[-1] // part for part in scheme.substeps]
    return {
        finest: weights @ [raw[finest // ratio] for ratio in ratios]
        for finest in raw
        if finest // ratios[0] in raw
    }


def show_published_tree(all_steps: list[int]) -> None:
    """Average over strikes, so that a kink's place between two nodes does not blur the order."""
    strikes = np.linspace(36.0, 44.0, 41)
    share = GeometricBrownianMotion(start=36.0, drift=0.06, volatility=0.2)
    puts = European(lambda _, spot: np.maximum(strikes[:, None] - spot, 0.0).mean(axis=0), 1.0)
    scores = (np.log(strikes / 36.0) - 0.04) / 0.2
    exact = np.mean(strikes * np.exp(-0.06) * norm.cdf(scores) - 36.0 * norm.cdf(scores - 0.2))
    trees = (Tree.as_published(share, np.linspace(0.0, 1.0, steps + 1)) for steps in all_steps)
    errors = [abs(raw_value(puts, tree, rate=0.06) - exact) for tree in trees]
    title = f"As published, against Black-Scholes: order {-exponent(all_steps, errors):.2f}"
    rows = [[f"{steps:,}", f"{error:.4f}"] for steps, error in zip(all_steps, errors, strict=True)]
    show(title, ["steps", "error"], rows)


def main() -> None:
    is_quick = parser(__doc__).parse_args().quick
    stored = books.read_csv(books.DATA / "expected-hull-white.csv")
    pairs = zip(books.read_csv(books.DATA / "book.csv"), stored, strict=True)
    pairs = [pair for pair in pairs if not books.is_american(pair[0])][: 3 if is_quick else 60]
    book, market = as_book([row for row, _ in pairs]), markets.curve_and_model(HULL_WHITE)
    exact = rectree.price(book, *market, tolerance=1e-5).clean_price
    gaps = exact - [float(expected["clean_price"]) for _, expected in pairs]

    def raw(lattice: str, doublings: int) -> dict[int, np.ndarray]:
        return {2**k: grid_prices(book, *market, lattice, 2**k) for k in range(doublings + 1)}

    centred, alternating = raw("centred", 5 if is_quick else 8), raw("alternating", 4)
    series = {
        "centred, raw": (centred, "black", "o-"),
        "centred, extrapolated": (extrapolated(centred, "centred"), "black", "s--"),
        "alternating, raw": (alternating, "tab:blue", "o-"),
        "alternating, extrapolated": (extrapolated(alternating, "alternating"), "tab:blue", "s--"),
    }
    ax = new_axes(xscale="log", yscale="log", ylabel="root mean square error, cents")
    ax.set_xlabel("steps of the finest grid, as a multiple of the coarsest's")
    rows = []
    for name, (prices, colour, style) in series.items():
        cents = [100.0 * np.sqrt(np.mean((each - exact) ** 2)) for each in prices.values()]
        parts = list(prices)
        order = -exponent(parts[-5:], cents[-5:])
        ends = (f"{cents[end]:.4f} at ×{parts[end]}" for end in (0, -1))
        rows.append([name, f"{order:.2f}", *ends])
        ax.plot(parts, cents, style, color=colour, label=f"{name}: order {order:.2f}")
    title = f"{len(book)} bonds; at most {100.0 * np.abs(gaps).max():.3f} cents from stored prices"
    show(title, ["tree", "order", "coarsest, cents", "finest, cents"], rows)
    show_published_tree([100, 400] if is_quick else [100, 400, 1600, 6400])
    if not is_quick:
        ax.set_xticks(list(centred), [f"×{parts}" for parts in centred])
        ax.set_xticks([], minor=True)
        save(ax, "convergence")


if __name__ == "__main__":
    main()
