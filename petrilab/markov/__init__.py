"""Stochastic nets as Markov chains: steady state, transients and first passage."""
