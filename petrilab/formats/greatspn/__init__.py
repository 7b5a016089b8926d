"""GreatSPN's projects and expressions."""
