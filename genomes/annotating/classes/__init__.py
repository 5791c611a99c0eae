"""Which mutations belong to each of a user's own classes of sites."""
