"""Choosing which tasks to accept, by local search: greedy insertion, rounding, simulated annealing and tabu search."""
