"""Local search. Importing its modules imports numba."""
