"""Files that say where the genes lie."""
