"""The operators. `engine/portfolio.py` configures them, and lists those of each method."""
