"""Stage 5, annotate: say what each mutation does, and count the changes that were possible."""
