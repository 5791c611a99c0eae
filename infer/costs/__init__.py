"""What new mutations cost, by a shipped network that holds for any distribution of costs."""
