"""Where release 0.4.0 documented the types of the permutation test."""

from nsigma.stats.permutation_test import PermutationTestResult as Variants
from nsigma.stats.permutation_test import VariantClass, neutrality_test

__all__ = ["VariantClass", "Variants", "neutrality_test"]
