"""The name under which release 0.1.0 exported `with_checks`."""

from nsigma.infer.answers.fitting import with_checks as checked

__all__ = ["checked"]
