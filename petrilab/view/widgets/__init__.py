"""What the user can move and click."""
