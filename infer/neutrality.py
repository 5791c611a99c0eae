"""Where release 0.3.0 documented the exact test's types. They live in `answers.variants`."""

from nsigma.infer.answers.variants import VariantClass, Variants, neutrality_test

__all__ = ["VariantClass", "Variants", "neutrality_test"]
