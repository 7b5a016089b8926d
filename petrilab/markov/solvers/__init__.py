"""Numerical methods for Markov chains. They know matrices, and no nets."""
