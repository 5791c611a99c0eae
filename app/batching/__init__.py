"""The three answers for many samples: what they are, the work on each, and the rows."""
