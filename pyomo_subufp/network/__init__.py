"""Trees, tasks and their geometry, on networkx and arrays alone."""
