"""The methods among which `propagation` chooses."""
