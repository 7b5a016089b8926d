"""Pictures of nets, graphs of states and networks."""
