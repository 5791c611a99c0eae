"""Tests and estimates that need no simulation: they take `Mutations` or a `Spectrum`."""
