"""What is shown: drawings, plots, tables, widgets and reports."""
