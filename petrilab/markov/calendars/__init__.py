"""Nets whose fixed delays start only at the start or as other fixed delays end, such as periodic tests.

Every such delay then ends at a time that is known beforehand, whatever happens at random. Between those
ticks the net is an ordinary Markov chain, so the whole is a multi-phase Markov model.
"""
