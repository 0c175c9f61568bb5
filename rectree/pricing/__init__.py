"""Prices, OAS, risk and scenarios for a book."""

from rectree.pricing._bond_options import BondOptionValue, price_bond_option
from rectree.pricing._book import as_book, own_market, price_book
from rectree.pricing._cash_flows import FLOW_COLUMNS, Periods, Receipts, add_cash_flows, receipts
from rectree.pricing._dask import connect, price_book_on
from rectree.pricing._market import (
    Market,
    Models,
    checked_market,
    describe_each,
    market_of,
    parts_of,
)
from rectree.pricing._municipal import municipal_curve
from rectree.pricing._outlook import Outlook, outlook_of
from rectree.pricing._results import Results, Valuation
from rectree.pricing._scenarios import Scenario
from rectree.pricing._settings import DEFAULT_TOLERANCE, LATTICES, Settings
from rectree.pricing._solve import swaptions_on_tree
from rectree.pricing._totals import Ledger, Totals, currency_codes, rows_by_label
from rectree.pricing._valuations import BP
from rectree.pricing._warnings import note_inputs
from rectree.pricing._yields import street_figures

__all__ = [
    "BP",
    "DEFAULT_TOLERANCE",
    "FLOW_COLUMNS",
    "LATTICES",
    "BondOptionValue",
    "Ledger",
    "Market",
    "Models",
    "Outlook",
    "Periods",
    "Receipts",
    "Results",
    "Scenario",
    "Settings",
    "Totals",
    "Valuation",
    "add_cash_flows",
    "as_book",
    "checked_market",
    "connect",
    "currency_codes",
    "describe_each",
    "market_of",
    "municipal_curve",
    "note_inputs",
    "outlook_of",
    "own_market",
    "parts_of",
    "price_bond_option",
    "price_book",
    "price_book_on",
    "receipts",
    "rows_by_label",
    "street_figures",
    "swaptions_on_tree",
]
