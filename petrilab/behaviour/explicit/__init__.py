"""State spaces that list every marking."""
