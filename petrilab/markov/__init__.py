"""Stochastic nets as Markov chains, and their solvers."""
