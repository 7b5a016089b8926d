"""Coloured nets in files, which are unfolded as they are read."""
