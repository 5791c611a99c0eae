"""What all methods share: the problem, the summary statistics and the Bayes factor."""
