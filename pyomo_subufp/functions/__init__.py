"""Set functions: value, multilinear gradient, incremental evaluation and linearisation. One family to a file."""
