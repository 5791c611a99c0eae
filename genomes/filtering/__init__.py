"""Stage 3, filter: choose the records of the sample, and then the sites that count."""
