"""Files with a user's own classes of sites."""
