"""`Fit`, the result of any method, and its files."""
