"""Batches: the samples to fit, the work on each, and the table with a row for each sample."""
