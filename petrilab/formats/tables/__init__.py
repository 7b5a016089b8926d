"""Tables from CSV files, workbooks and DataFrames."""
