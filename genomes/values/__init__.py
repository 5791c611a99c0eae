"""The values that the stages hand to each other: bases, names, regions, alignments and genes."""
