"""Every sentence about a result, for the terminal, the report, LaTeX and the figures alike."""
