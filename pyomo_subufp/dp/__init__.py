"""Dynamic programs for linear packing problems, and the bounds that they give."""
