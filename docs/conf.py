"""Build the site with: sphinx-build -W docs build/site"""

import re

import dncluster

project = "dncluster"
release = dncluster.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_heading_anchors = 4

autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_class_members_toctree = False
numpydoc_show_class_members = False

html_theme = "alabaster"
html_theme_options = {"page_width": "1150px", "body_max_width": "none"}
html_show_copyright = False


def offer_as_files(app, page, source):
    """A link out of docs/ leads to no page of the site, so it offers the file itself."""
    source[0] = re.sub(r"\]\((\.\./[^)#]+\.md)(#[^)]*)?\)", r"](path:\1)", source[0])


def setup(app):
    app.connect("source-read", offer_as_files)
