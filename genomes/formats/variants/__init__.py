"""Files that list only the variable sites: VCF, snippy's table and tree sequences."""
