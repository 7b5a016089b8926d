"""Identical copies of a subnet, held as the number of copies in each local state."""
