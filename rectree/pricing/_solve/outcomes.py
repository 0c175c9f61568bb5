"""Forward inductions that are made along with a price, while its rollback is still at hand."""

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, blank
from rectree.lattice._kernels.lanes import LANES
from rectree.pricing._engine import Gathered
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.oas import UNCHECKED_STEP
from rectree.pricing._valuations import Exercises, Valuations


class LatestOutcomes:
    """What followed from each bond's latest price. ``weights`` are by grid."""

    def __init__(self, batch: Batch, weights: Floats, responses: Floats) -> None:
        count, self._rights = len(batch.end_rows), batch.tables.rights
        self.gathered = Gathered(weights, responses, np.zeros((count, LANES)), batch.no_exercises())
        self.spreads, self.dirty = blank(count), blank(count)

    def serve(self, asked: Valuations, is_steady: Flags) -> Flags:
        """Flag the valuations at its spread, and the steady ones within a search's last step."""
        return np.abs(asked.spreads - self.spreads[asked.bonds]) <= UNCHECKED_STEP * is_steady

    def copy_to(self, exposures: Floats, exercises: Exercises, bonds: Ints) -> None:
        is_asked = np.zeros(len(self.spreads), bool)
        is_asked[bonds], exposures[bonds] = True, self.gathered.exposures[bonds]
        for table, kept, wanted in zip(
            self._rights, self.gathered.exercises, exercises, strict=True
        ):
            is_own = is_asked.repeat(np.diff(table.offsets) * kept.shape[1])
            np.copyto(wanted, kept, where=is_own.reshape(kept.shape))
