"""How each kind of result shows itself. A module loads when such a result is first shown."""
