"""Sphinx's settings for the manual, whose sources gather.py puts together."""

import re
from typing import Any

from gnuradio import ftn_isac

project, release = "gr-ftn_isac", ftn_isac.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 4
autodoc_member_order, autodoc_inherit_docstrings, add_module_names = "bysource", False, False
autodoc_typehints, napoleon_use_ivar, default_role = "none", True, "literal"
html_theme, html_title, html_show_copyright = "furo", f"{project} {release}", False


def _keep_mathematics(*arguments: Any) -> None:
    """In a docstring, a bar is an absolute value and never reStructuredText's substitution."""
    lines = arguments[-1]
    lines[:] = [re.sub(r"\|", r"\\|", line) for line in lines]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _keep_mathematics)
