"""What follows from a solved bond, on any `Pricer`: its risk, scenarios and likely outcomes."""

from rectree.pricing._analytics.prices import (
    note_doubtful_values,
    note_other_lattice,
    note_prices,
    price_columns,
)
from rectree.pricing._analytics.revaluation import Revaluer
from rectree.pricing._analytics.risk import RISK_COLUMNS, risk_columns
from rectree.pricing._analytics.scenario_markets import Stack, Stacker
from rectree.pricing._analytics.scenarios import scenario_changes
