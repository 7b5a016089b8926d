"""Field data on lifetimes, and distributions fitted to them."""
