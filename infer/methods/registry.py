"""The inference methods by name. Each is imported only when asked for."""

from __future__ import annotations

from dataclasses import replace

import nsigma.infer as infer

# Their classes in `nsigma.infer`. The first is the default.
METHODS = {"npe": "NPE", "abc": "ABC", "mcmc": "MCMC"}


def resolve_method(method: str | infer.Method, simulations: int | None = None) -> infer.Method:
    """The `Method` with this name, or the one given, with any other number of simulations."""
    if isinstance(method, infer.Method):
        chosen = method
    elif method in METHODS:
        chosen = getattr(infer, METHODS[method])()
    else:
        raise ValueError(f"No method is called {method!r}. Use {', '.join(METHODS)}.")
    return chosen if simulations is None else replace(chosen, simulations=simulations)
