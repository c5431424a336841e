"""Random composed models against brute force in exact arithmetic. `python -m tests.differential` runs any number."""
