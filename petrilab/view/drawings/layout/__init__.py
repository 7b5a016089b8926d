"""From nodes and edges to a scene: where each node, arc and label goes."""
