"""Stage 1, parse: each module turns one kind of file into a value, and does no more."""
