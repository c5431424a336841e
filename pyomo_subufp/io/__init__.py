"""Reading and writing tables: text files, workbooks and DataFrames, and the numbers and times in their cells."""
