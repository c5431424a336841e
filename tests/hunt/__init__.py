"""Random composed models, judged by brute force in exact arithmetic. `python -m tests.hunt --help` runs any number."""
