"""`--classes`: the user's own classes of sites, from a file to the mutations that are in them."""
