"""Find the weights of the error estimate, for rectree/pricing/_solve/extrapolation.py.

    python -m benchmarks.fit_error_estimate [--quick]

The fitting seeds of tests/support/every_term.py are priced on their first two refinements. Their
errors are taken against the alternating tree on far finer grids. A linear programme then finds the
smallest estimates that cover nearly all those errors with a margin. The checking seeds take no part
in this: tests/pricing/test_error_estimate.py holds the weights to them.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks import _comparison as comparison
from rectree.bonds import resolve
from rectree.pricing._solve import Batch, Counted, Layout, pricer_for
from rectree.pricing._solve.extrapolation import SCHEMES, Extrapolator
from rectree.pricing._valuations import BP
from tests.support import books, every_term, markets

LATTICE = "alternating"  # the centred tree is judged by its distance from this one
MARGIN = 1.2
UNCOVERED_SHARE = 0.004  # of errors times the margin
COSTLY_QUANTILE = 0.98
FINE_REFINEMENT, FINE_REFINEMENT_OF_DEAR_BONDS = 16, 4
# The first two keep the estimate alert in markets wilder than these. The last is what references
# are good to.
LEAST_WEIGHTS = (0.5, 0.01, 1.5e-6)
KINDS = ("dated", "American", "dated, lognormal", "American, lognormal")


def samples(seed: int) -> np.ndarray:
    """Return a row for each bond and refinement: its kind, its error, and the error terms."""
    curve, model = markets.curve_and_model(every_term.market(seed))
    book = books.as_book(every_term.make_rows(seed))
    batch, spreads = Batch(resolve(book, curve.date)[0], curve, model, LATTICE), book.oas_bp * BP
    binds = spreads < batch.book.make_wholes.spread
    scheme, rows = Extrapolator(LATTICE, batch.dynamics.is_lognormal), []
    for counted, own in ((Counted.ALL, binds), (Counted.USABLE_AT_WIDE_SPREADS, ~binds)):
        centred = pricer_for(batch, own.nonzero()[0], Layout("centred", counted))
        is_dear = centred.needs_default_lattice()
        parts = [
            (own.nonzero()[0][~is_dear], FINE_REFINEMENT, (1, 2)),
            (own.nonzero()[0][is_dear], FINE_REFINEMENT_OF_DEAR_BONDS, (1,)),
        ]
        for bonds, finest, refinements in parts:
            asked = batch.valuations(bonds, spreads[bonds])
            expected = pricer_for(batch, bonds, Layout(LATTICE, counted, finest)).dirty_prices(
                asked
            )
            for refinement in refinements:
                pricer = pricer_for(batch, bonds, Layout(LATTICE, counted, refinement))
                values, is_exercised = pricer.promised(asked, scheme.substeps)
                kinds = pricer.grids(bonds)["is_american"].astype(int)
                errors = np.abs(scheme.limits(values, kinds) - expected)
                errors -= pricer.grids(bonds)["allowance"] * is_exercised / MARGIN
                terms = scheme.error_terms(values, kinds, refinement)
                kinds = kinds * is_exercised + 2 * batch.dynamics.is_lognormal
                rows.append(
                    np.column_stack((kinds, errors, *terms))[
                        pricer.has_options[bonds] & np.isfinite(errors)
                    ]
                )
    return np.concatenate(rows)


def fitted_weights(errors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Minimise the large estimates, which cost a refinement, plus a penalty on each shortfall."""
    count, scales = len(errors), 100.0 * np.quantile(terms, COSTLY_QUANTILE, axis=0)
    scaled = 100.0 * terms / scales
    costs = np.concatenate((np.full(len(scales), count), np.full(count, 1.0 / UNCOVERED_SHARE)))
    bounds = [(least, None) for least in LEAST_WEIGHTS * scales] + [(0.0, None)] * count
    covers = -sparse.hstack((scaled, sparse.eye(count)))
    return linprog(costs, covers, -100.0 * MARGIN * errors, bounds=bounds).x[: len(scales)] / scales


def main() -> None:
    arguments = comparison.parser(__doc__).parse_args()
    seeds = every_term.FITTING_SEEDS[1:3] if arguments.quick else every_term.FITTING_SEEDS
    found, rows = np.concatenate([samples(seed) for seed in seeds]), []
    for kind, name in enumerate(KINDS):
        own = found[found[:, 0] == kind]
        errors, terms = own[:, 1], own[:, 2:]
        in_use = SCHEMES[LATTICE][kind].error_weights
        for label, weights in (("fitted", fitted_weights(errors, terms)), ("in use", in_use)):
            covered = f"{np.mean(errors <= terms @ weights):.2%} of {len(errors)}"
            rows.append([name, label, ", ".join(f"{weight:.2g}" for weight in weights), covered])
    comparison.show(LATTICE, ("rights", "", "weights", "errors covered"), rows)


if __name__ == "__main__":
    main()
