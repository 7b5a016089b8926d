"""Simulation with any delays, its estimates, and lifetimes fitted to field data."""
