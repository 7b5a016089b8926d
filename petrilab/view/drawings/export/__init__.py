"""A scene as SVG, TikZ, PDF and PNG."""
