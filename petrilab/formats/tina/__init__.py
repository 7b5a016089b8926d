"""TINA's time nets."""
