"""LPs and MILPs: building them, passing them to a solver, and deciding how far its results are believed."""
