"""The solver plugin: options, reading a model into a Problem, and writing results back."""
