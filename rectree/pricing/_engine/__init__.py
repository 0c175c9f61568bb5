"""Backward and forward induction on planned grids, for many bonds at once."""

from rectree.pricing._engine.forward import DECISION_DAY, PROBABILITY, Outcomes, expose
from rectree.pricing._engine.groups import (
    Engine,
    Extras,
    Requests,
    group_rows,
    tree_steps,
    value_grids,
)
from rectree.pricing._engine.reset_samples import MOST_SAMPLES

__all__ = [
    "DECISION_DAY",
    "MOST_SAMPLES",
    "PROBABILITY",
    "Engine",
    "Extras",
    "Outcomes",
    "Requests",
    "expose",
    "group_rows",
    "tree_steps",
    "value_grids",
]
