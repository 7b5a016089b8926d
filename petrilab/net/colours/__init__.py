"""Coloured places and transitions, which are unfolded into ordinary ones as they are declared."""
