"""CSV files, DataFrames, numerals and dates."""
