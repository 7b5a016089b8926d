"""Builders of nets in an engineer's words: relay testing, stations and security."""
