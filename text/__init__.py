"""Text on its way in and out: files, tables, and the phrases that messages share."""
