"""Protection in an engineer's words: relays, test policies, stations, operating states and schemes."""
