"""The manual as a site: `sphinx-build -W -n docs build/site`. It needs no network."""

import re
from importlib import metadata

project = "stratflow"
release = metadata.version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
myst_heading_anchors = 4

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
# Links to Python's own manual would need the network.
nitpick_ignore = [("py:class", "collections.abc.Mapping")]
# Long signatures get a line for each argument.
maximum_signature_line_length = 100


def _hide_private_constructors(app, what, name, obj, options, signature, returns):
    """Results are made by the functions, and a model's fields are listed as its attributes."""
    return ("", None) if what == "class" else None


def _link_from_the_root(app, path, parent, content):
    """The README and the guide link to `docs/x.md` and to each other, from the folder above."""
    text = re.sub(r"\]\(CONTRIBUTING\.md", "](contributing.md", content[0])
    content[0] = re.sub(r"\]\(docs/", "](", text)


def setup(app):
    app.connect("autodoc-process-signature", _hide_private_constructors)
    app.connect("include-read", _link_from_the_root)
