"""The paper's algorithm, the search, the bounds and the upward scheme, on arrays and an LP protocol."""
