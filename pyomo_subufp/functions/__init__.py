"""Set functions: value, multilinear gradient, flip updates and linear form. One family to a file."""
