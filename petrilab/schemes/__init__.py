"""A user's own protection scheme: its description, its nets, and the study of them."""
