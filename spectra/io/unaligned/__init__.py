"""`--align`: genomes as they were downloaded or assembled, laid on one reference."""
