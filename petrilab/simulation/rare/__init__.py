"""Rare events, by importance sampling over regenerative cycles."""
