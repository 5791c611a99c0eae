"""Stage 2, align: put the genomes, and the genes, in one system of coordinates."""
