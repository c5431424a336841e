"""Questions about a solved model: tables, violations, blockers, duals, and why a model is infeasible."""
