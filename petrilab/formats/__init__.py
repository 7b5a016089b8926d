"""Nets from and to files."""
