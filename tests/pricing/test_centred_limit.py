"""The paper's tree keeps converging once its steps are shorter than a day."""

import rectree
from tests.support import stored
from tests.support.grids import grid_prices


def test_it_cannot_call_on_the_fitted_line_of_interest_just_after_a_call_opens():
    case = stored.load("reference")
    call = {"call_type": "american", "call_schedule": "2029-12-24@100"}
    bond = rectree.Bond(maturity="2034-12-24", coupon=7.0, frequency=4, oas_bp=71, **call)
    exact = rectree.price(bond, case.curve, case.model, tolerance=0.0005).clean_price
    book = rectree.Book.from_bonds([bond])
    coarse, fine = (
        abs(grid_prices(book, case.curve, case.model, "centred", substeps)[0] - exact)
        for substeps in (32, 128)
    )
    assert fine < 0.6 * coarse  # the error falls as the root of the step
