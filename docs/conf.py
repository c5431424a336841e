"""Sphinx settings. The site's source is the repository's root, so the Markdown pages keep their links."""

from pathlib import Path

from docutils import nodes

project = "pyomo_subufp"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "solvers.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = project
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"


def _folder_as_text(app, doctree):
    """A link to a folder of the repository leads nowhere on the site."""
    for link in list(doctree.findall(lambda node: node.tagname == "pending_xref")):
        if link["reftype"] == "myst" and (Path(app.env.doc2path(app.env.docname)).parent / link["reftarget"]).is_dir():
            link.replace_self(nodes.literal(text=link.astext()))


def setup(app):
    app.connect("doctree-read", _folder_as_text)
