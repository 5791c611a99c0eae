"""The estimators that come with nsigma: a few networks, for every common model and design."""
