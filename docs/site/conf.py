"""Sphinx's settings for `make docs`. The sources are the repository's own pages and notebooks."""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexer_classes

import nsigma

sys.path.insert(0, str(Path(__file__).parent))

project = "nsigma"
release = nsigma.__version__

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "command_help",
    "navigation",
    "public_names",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "text"
lexer_classes["csv"] = TextLexer

# The notebooks are stored with their outputs, and `make notebooks` runs them. Their progress bars
# are widgets, whose scripts would come from the network.
nb_execution_mode = "off"
nb_ipywidgets_js = {}

# Docstrings put code between single backticks.
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"nsigma {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
# A browser does not let a page on the disk fetch the excerpts of search results.
html_show_search_summary = False
html_copy_source = False
html_show_copyright = False
