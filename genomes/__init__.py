"""From files of genomes to their mutations, with a folder for each stage. See `pipeline.py`."""
