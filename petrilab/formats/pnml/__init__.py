"""PNML in its dialects, and PIPE's XML."""
