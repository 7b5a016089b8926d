"""A net laid out in arrays, and the one firing rule that runs on them."""
