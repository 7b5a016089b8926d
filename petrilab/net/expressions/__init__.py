"""Expressions over parameters and token counts: their grammar, exact values and SymPy forms."""
