"""Finding heights: first fit, backtracking, ruin and recreate under rows on heights, and bounds by bands."""
