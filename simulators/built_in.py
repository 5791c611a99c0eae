"""The names of our simulators. Nothing is imported, so that the command line starts at once."""

# Each name's class in `nsigma.simulators`. If the user names no simulator, the first that supports
# the model is used.
SIMULATORS = {
    "coarse": "Coarse",
    "structured": "Structured",
    "exact": "Exact",
    "wright-fisher": "WrightFisher",
}
