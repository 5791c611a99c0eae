"""Whether selection explains a spectrum better than neutrality, growth or multiple mergers."""
