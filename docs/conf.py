"""Sphinx configuration. Most pages are Markdown, and read as they are in a checkout."""

import shutil
from pathlib import Path

from sphinx_gallery.scrapers import figure_rst

import dppimg

DOCS = Path(__file__).parent
# The scripts write pictures beside themselves, so copies of them are run.
SCRIPTS = DOCS.parent / "build" / "scripts"
PICTURES = ("*.png", "*.jpg")

project = "dppimg"
release = dppimg.__version__
copyright = "2026, the dppimg developers"
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_design",
    "sphinx_gallery.gen_gallery",
    "sphinxarg.ext",
]
exclude_patterns = ["_templates", "tutorials/GALLERY_HEADER.rst", "generated/tutorials/index.rst"]
templates_path = ["_templates"]
default_role = "literal"
myst_heading_anchors = 3

html_theme = "pydata_sphinx_theme"
html_title = f"dppimg {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_sidebars = {"index": []}
html_theme_options = {"navbar_align": "left", "navigation_depth": 2, "show_toc_level": 2}
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True

autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Its name and the function's differ only in case, which some file systems ignore.
autosummary_filename_map = {"dppimg.continuous.Envelope": "dppimg.continuous.Envelope-class"}


def written_pictures(block, block_vars, gallery_conf):
    """Show the pictures that a block of a script has just written."""
    folder, shown = Path(block_vars["src_file"]).parent, []
    for picture in sorted(path for pattern in PICTURES for path in folder.glob(pattern)):
        shown.append(Path(next(block_vars["image_path_iterator"])).with_suffix(picture.suffix))
        shutil.move(picture, shown[-1])
    return figure_rst(list(map(str, shown)), gallery_conf["src_dir"])


def pictures_first(name):
    """The gallery's order: textures and retouching, and then the rest by name."""
    return not Path(name).name.startswith(("overview", "retouch", "texture")), name


def script_arguments(gallery_conf, script_vars):
    """Only the Dask example reads an argument: a side that is quick to draw."""
    return ["2048"]


shutil.rmtree(SCRIPTS, ignore_errors=True)
shutil.copytree(DOCS.parent / "examples", SCRIPTS / "examples")
shutil.copytree(DOCS / "tutorials", SCRIPTS / "tutorials")
sphinx_gallery_conf = {
    "examples_dirs": [str(SCRIPTS / "examples"), str(SCRIPTS / "tutorials")],
    "gallery_dirs": ["generated/examples", "generated/tutorials"],
    "filename_pattern": r"\.py$",
    "image_scrapers": [written_pictures],
    "reset_argv": script_arguments,
    "within_subsection_order": pictures_first,
    "capture_repr": (),
    "download_all_examples": False,
    "min_reported_time": float("inf"),
    "notebook_extensions": set(),
    "remove_config_comments": True,
    "show_signature": False,
    "write_computation_times": False,
}
suppress_warnings = ["config.cache"]  # the functions above cannot be pickled


def setup(app):
    # scikit-learn adds these methods, with docstrings that link to its own manual.
    def skip_routing(app, what, name, member, skip, options):
        return skip or name.endswith(("_request", "_routing"))

    app.connect("autodoc-skip-member", skip_routing)
