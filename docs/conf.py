"""The manual as a site, for `make docs`. The source folder is the checkout, so the pages' relative links hold."""

import re
from pathlib import Path

import jointlife

project, release = "jointlife", jointlife.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinxarg.ext",
    "sphinxcontrib.katex",
]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", "inference/*.ipynb", "reports/*.md"]
exclude_patterns = [".*"]  # so that the environments are not searched
templates_path = [str(Path(__file__).parent / "_templates")]  # autosummary would look from the source folder

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # they would turn --flag into a dash
nb_execution_mode = "off"  # `make test-manual` runs the notebooks

# The browser draws MathML itself, so formulas need none of the fonts that KaTeX would fetch.
katex_options = "output: 'mathml'"
katex_css_path = "katex-math.css"

default_role = "literal"  # docstrings quote names in single backticks
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"  # the docstrings give the types
autodoc_member_order = "groupwise"
autodoc_default_options = {
    "members": True,
    "inherited-members": "Basis,BaseException,dict",  # all but those from these classes
    "exclude-members": "cumulative,fading,hazard,kinks,lowest_hazard,parameter_names",  # a margin's, for the laws alone
}
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": ["page-toc"], "footer_start": []}
html_sidebars = {"**": ["contents.html"]}
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "to-front-page.html"}
html_copy_source = False


def add_contents(app, page, source):
    """Each list of links on the front page is a part of the site's contents, under the heading above it."""
    if page == root_doc:
        for heading, section in re.findall(r"(?ms)^## (.+?)$(.*?)(?=^## |\Z)", source[0]):
            entries = re.findall(r"(?m)^- \[(.+?)\]\((.+?)\)", section)
            lines = "".join(f"{title} <{path}>\n" for title, path in entries)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{lines}```\n"


def hide_inner_constructor(app, kind, name, documented, options, signature, returned):
    """A class that lists no parameters is only ever returned, and its constructor is not public."""
    if kind == "class" and "Parameters" not in documented.__doc__:
        return "", None


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-signature", hide_inner_constructor)
