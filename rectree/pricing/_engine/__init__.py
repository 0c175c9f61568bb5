"""Backward and forward induction on planned grids, for many bonds at once. It names no term."""

from rectree.pricing._engine.forward import Gathered, expose
from rectree.pricing._engine.groups import (
    Engine,
    group_rows,
    tree_steps,
    value_grids,
    value_nothing,
    with_room,
)
from rectree.pricing._engine.kernel import value_groups
