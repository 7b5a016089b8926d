"""How measures depend on parameters: sweeps, sensitivities and optima."""
