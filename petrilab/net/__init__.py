"""The net: places, transitions, delays, expressions, composition and the firing rule."""
