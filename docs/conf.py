"""The manual as a site. Its root is the repository's, so that the pages' links hold in both."""

import inspect
import re
import shutil
from pathlib import Path
from pkgutil import resolve_name

from sphinx.addnodes import desc_signature

import pymmgn

project, release = "pymmgn", pymmgn.__version__
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "r_reference/README.md",
    "docs/**",
    "notebooks/*.ipynb",
]
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
]

html_theme = "furo"
html_title = f"pymmgn {release}"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["site.css"]
# From an example with prompts, copy the code alone.
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True
copybutton_selector = "div:not(.output, .highlight-text) > div.highlight pre"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The tests check the stored outputs.
default_role = "literal"
autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator,tuple"}
autodoc_typehints = "none"
numpydoc_show_class_members = False

SECTIONS = {
    "Tutorials": "docs/getting-started notebooks/senate notebooks/item-table notebooks/questions",
    "Filling in a table": "docs/commands docs/python docs/input docs/formats docs/method "
    "docs/accuracy docs/ordered-levels docs/item-tables docs/imputation docs/model-files "
    "docs/questions docs/cluster docs/benchmarks",
    "Porting from R": "docs/coming-from-r docs/verification docs/variants r_reference/README",
    "The replication": "docs/replication* docs/reproducing docs/baselines",
    "Related methods": "docs/positive-only docs/bounded docs/binomial docs/clustering",
    "Reference": "docs/api docs/architecture CONTRIBUTING CHANGELOG",
    "Notebooks": "notebooks/r-beside-python notebooks/figure-* notebooks/table-1 "
    "notebooks/section-4-5 notebooks/race notebooks/dissertation-mmgn notebooks/own-method "
    "notebooks/b* notebooks/clustering notebooks/positive-only",
}


def add_contents(app, name, source):
    if name == root_doc:
        for caption, pages in SECTIONS.items():
            entries = "\n".join(pages.split())
            source[0] += (
                f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n{entries}\n```\n"
            )


def skip_routing(app, what, name, member, skip, options):
    """scikit-learn adds `set_fit_request` and its kin to every estimator."""
    return name.endswith(("_request", "_routing")) or None


def drop_foreign_links(app, what, name, member, options, lines):
    """Docstrings inherited from scikit-learn link to its own pages."""
    lines[:] = [re.sub(r":ref:`([^<`]+?) <\w+>`", r"\1", line) for line in lines]


def locate_inherited(app, doctree):
    """Name the class that defines each method, or an inherited one gets no link to its source."""
    for node in doctree.findall(desc_signature):
        if node.parent["objtype"] == "method":
            method = inspect.unwrap(resolve_name(f"{node['module']}:{node['fullname']}"))
            if getattr(method, "__module__", "").startswith("pymmgn."):
                node["module"], node["fullname"] = method.__module__, method.__qualname__


def add_index(app, error):
    if error is None and app.builder.format == "html":
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("autodoc-skip-member", skip_routing)
    app.connect("autodoc-process-docstring", drop_foreign_links)
    app.connect("doctree-read", locate_inherited, priority=400)  # Before viewcode
    app.connect("build-finished", add_index)
