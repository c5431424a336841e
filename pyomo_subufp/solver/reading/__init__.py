"""Reading a Pyomo model into a `Problem`, and a solution back into values for its variables."""
