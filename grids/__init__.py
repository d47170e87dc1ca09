"""All that is about nodes: axes, placing and interpolating nodes, and each scheme's rates."""
