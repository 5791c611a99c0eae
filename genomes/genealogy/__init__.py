"""Stage 4, tree: count mutations on a tree, so that a site that mutated twice counts twice."""
