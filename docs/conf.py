"""Sphinx configuration. The pages are Markdown, and read as they are in a checkout."""

project = "dppimg"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False


def setup(app):
    # scikit-learn adds these methods, with docstrings that link to its own manual.
    def skip_routing(app, what, name, member, skip, options):
        return skip or name.endswith(("_request", "_routing"))

    app.connect("autodoc-skip-member", skip_routing)
