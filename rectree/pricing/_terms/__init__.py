"""Each term of a bond that a pricer must know of, in one file or folder.

The planner, the engine and the solver reach them only through the three modules of hooks. A term
that changes only dates and known amounts needs nothing here: `bonds.resolve` lays it out.
"""
