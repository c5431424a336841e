"""Local search: rounding, greedy insertion and simulated annealing. The inner loops are in `kernels`."""
