"""Prices, OAS, risk and scenarios for a book."""

from rectree.pricing._batches import Progress, over_batches, usable_cores
from rectree.pricing._bond_options import BondOptionValue, price_bond_option
from rectree.pricing._book import as_book, own_market, price_book
from rectree.pricing._cash_flows import FLOW_COLUMNS, Periods, add_cash_flows
from rectree.pricing._dask import connect
from rectree.pricing._held import HeldBook, Holding, aged, holding_of, lapsed_rights
from rectree.pricing._horizon import HORIZON_FIGURES, horizon_returns, paths_of
from rectree.pricing._market import (
    Market,
    Models,
    check_curve,
    check_model,
    checked_market,
    describe_each,
    market_of,
    parts_of,
)
from rectree.pricing._municipal import municipal_curve
from rectree.pricing._outlook import EXHIBITS, Exhibit, Outlook, Series, evenly_chosen, outlook_of
from rectree.pricing._record import (
    Call,
    LazyRecord,
    check_record,
    record_so_far,
    recorded,
    write_record,
)
from rectree.pricing._results import (
    TERMS,
    Priced,
    Results,
    Valuation,
    beside_own,
    findings_of,
    results_of,
    valuation_of,
    with_terms,
)
from rectree.pricing._rows import batch_of
from rectree.pricing._scenarios import EU_FLOOR, Scenario, spread_groups_of, with_spread_groups
from rectree.pricing._settings import DEFAULT_TOLERANCE, LATTICES, Settings
from rectree.pricing._solve import compile_beside, swaptions_on_tree
from rectree.pricing._totals import (
    NO_MEANS,
    Ledger,
    Totals,
    currency_codes,
    for_totals,
    nearly_cancel,
    rows_by_label,
)
from rectree.pricing._valuations import BP
from rectree.pricing._warnings import LOOKS_NORMAL, looks_normal, note_inputs
from rectree.pricing._yields import street_figures
