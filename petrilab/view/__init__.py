"""Drawings, tables and widgets."""
