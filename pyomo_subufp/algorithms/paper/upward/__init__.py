"""Within 1 + epsilon on upward instances (Theorem 2)."""
