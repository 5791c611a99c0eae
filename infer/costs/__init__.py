"""The shipped estimator of what new mutations cost. It holds for any distribution of costs."""
