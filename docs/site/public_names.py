"""The directive `public-names MODULE`: a reference for all of its `__all__`, from the docstrings.

A public function, class, method or property without a docstring is a warning, which fails the
build. A member whose docstring says `:meta private:` is left out.
"""

import inspect
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

logger = logging.getLogger(__name__)


def undocumented(name: str, value: Any) -> Iterator[str]:
    """The names without a docstring, among a function or a class and its public members."""
    # A dataclass or a named tuple that has none is given its signature.
    text = (value.__doc__ or "").strip()
    if not text or text.startswith(f"{value.__name__}("):
        yield name
    if inspect.isclass(value):
        for member in public_members(value):
            if not inspect.getdoc(getattr(value, member)):
                yield f"{name}.{member}"


def public_members(kind: type) -> list[str]:
    """Its public methods and properties, inherited ones too."""
    return [
        name
        for name, value in inspect.getmembers(kind)
        if not name.startswith("_")
        and (inspect.isroutine(value) or isinstance(value, property | cached_property))
        and not hasattr(tuple, name)
        and not _is_internal(kind, name)
    ]


def _is_internal(kind: type, name: str) -> bool:
    """Whether the class, or any that it inherits from, marks this member as not for users."""
    versions = (vars(parent)[name] for parent in kind.__mro__ if name in vars(parent))
    return any(":meta private:" in (member.__doc__ or "") for member in versions)


def _entry(module: str, name: str, value: Any) -> str:
    if inspect.isclass(value):
        # What a public parent documents is not repeated under each of its children.
        public = import_module(module).__all__
        parents = [parent for parent in value.__mro__[1:] if parent.__name__ in public]
        own = [
            k for k in public_members(value) if not any(hasattr(parent, k) for parent in parents)
        ]
        members = f"   :members: {', '.join(own)}\n   :inherited-members:\n" if own else ""
        return f".. autoclass:: {module}.{name}\n{members}"
    if inspect.isroutine(value):
        return f".. autofunction:: {module}.{name}\n"
    return f".. py:data:: {module}.{name}\n   :value: {value!r}\n"


class PublicNames(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        path, entries = self.arguments[0], []
        module, parent = import_module(path), import_module(path.partition(".")[0])
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            if module is not parent and name in parent.__all__:
                continue
            if inspect.isclass(value) or inspect.isroutine(value):
                for missing in undocumented(f"{path}.{name}", value):
                    logger.warning("%s has no docstring", missing, location=self.get_location())
            entries.append(_entry(path, name, value))
        return self.parse_text_to_nodes("\n".join(entries))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("public-names", PublicNames)
    return {"parallel_read_safe": True}
