"""The three answers: a module for each question, and one for their words.

`from_data` gives those that need no posterior, and `of_a_fit` adds the rest.
"""
