"""Fuzzy sets, and performability."""
