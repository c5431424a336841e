"""The driver of a solve and its portfolio. Each folder has the operators, searches and kernels of one subject."""
