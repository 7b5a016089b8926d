"""Sets of markings as decision diagrams, for nets that are too large to enumerate."""
