"""The records and arrays of a tree, and the operations on them that the engine and terms share."""
