"""The solver plugin: options, the log, and results for both of Pyomo's solver interfaces."""
