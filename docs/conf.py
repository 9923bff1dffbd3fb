"""Build the manual with ``sphinx-build -W docs site``."""

project = "xcollective"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "literal"
napoleon_use_ivar = True
