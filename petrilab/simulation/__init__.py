"""Simulation with any delays, and its estimates."""
