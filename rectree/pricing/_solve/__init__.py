"""From values on grids to a price with an error estimate, or to the OAS of a price."""

from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.cut_off import add_cut_off_errors, can_double_cut_off
from rectree.pricing._solve.flows import floating_flow_rows, forward_coupons
from rectree.pricing._solve.frictions import is_past_de_minimis
from rectree.pricing._solve.markets import Markets, fit_markets
from rectree.pricing._solve.oas import BP, SpreadQuotes
from rectree.pricing._solve.refinement import Solution, solutions
from rectree.pricing._solve.swaptions import swaptions_on_tree
from rectree.pricing._solve.valuations import Counted, Layout, Moved
from rectree.pricing._solve.valuer import Valuer

__all__ = [
    "BP",
    "Batch",
    "Counted",
    "Layout",
    "Markets",
    "Moved",
    "Solution",
    "SpreadQuotes",
    "Valuer",
    "add_cut_off_errors",
    "can_double_cut_off",
    "fit_markets",
    "floating_flow_rows",
    "forward_coupons",
    "is_past_de_minimis",
    "solutions",
    "swaptions_on_tree",
]
