"""Books that are held: from one curve to the next, and from one date to a later one."""

from rectree.pricing._held.book import HeldBook
from rectree.pricing._held.holding import Holding, aged, holding_of, lapsed_rights
