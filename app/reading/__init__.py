"""The functions that read a locus, from any supported file or object."""
