"""Deriving the condition on a net's times under which a requirement holds."""
