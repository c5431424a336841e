"""Large neighbourhood search: fix some columns, and have the LP solver decide the others."""
