"""Nets, chains and tables, from and to files."""
