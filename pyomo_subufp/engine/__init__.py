"""The scheduler, the incumbent and the solution pool, and the interface of the operators that they serve."""
