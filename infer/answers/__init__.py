"""From data to a checked `Fit`, with its answers to the three questions."""
