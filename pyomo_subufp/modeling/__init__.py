"""Pyomo components and transformations."""
