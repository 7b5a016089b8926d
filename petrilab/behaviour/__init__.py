"""What a net can do, whatever its timing: invariants, state space and properties."""
