"""What a block's methods say of its loaded solution: tables, plans, violations and blockers."""
