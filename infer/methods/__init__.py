"""The choice of a method, its settings, and the part of the prior in which it simulates."""
