"""The paper: continuous greedy and contention resolution, and the scheme for upward instances."""
