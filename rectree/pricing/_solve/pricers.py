"""Which pricer values a batch."""

from rectree._support.arrays import Ints
from rectree.models import FactorModel
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.pricer import Layout, Pricer
from rectree.pricing._solve.trees import AlternatingTree, CentredTree


def pricer_for(batch: Batch, bonds: Ints, layout: Layout) -> Pricer:
    if isinstance(batch.model, FactorModel):
        from rectree.pricing._solve.forest import Forest  # which other runs need not load

        return Forest(batch, bonds, layout)
    return (CentredTree if layout.lattice == "centred" else AlternatingTree)(batch, bonds, layout)
