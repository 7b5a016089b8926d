"""The report of a scheme's study."""
