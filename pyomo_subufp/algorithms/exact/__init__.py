"""Bounds and proofs: the LP relaxation, dynamic programs, independent components, and the full MILP."""
