"""The model as arrays: its columns, rows and rectangles, and the tolerances that decide what is feasible."""
