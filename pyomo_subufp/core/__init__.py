"""Typed arrays, exact numbers and the interval matrix."""
