"""The genetic code, reading frames, and what a change of one base does to a gene."""
