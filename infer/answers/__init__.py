"""From data to a checked `Fit`, with its answers to the three questions.

They are: Are the nonsynonymous variants harmful? How strongly is a new one selected against? Was
the genealogy shaped by growth or by linked selection?
"""
