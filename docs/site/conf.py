"""Sphinx settings for `make docs`. The source folder is the checkout, so links work as on disk."""

import sys
from pathlib import Path

import leoenv

sys.path.insert(0, str(Path(__file__).parent))

project = "leoenv"
release = leoenv.__version__

# The sidebar: pages of docs/ by section. A page that is not listed fails the build.
navigation = {
    "Learn": ["concepts", "tutorial", "glossary"],
    "Use": [
        "commands",
        "environments",
        "multi-agent",
        "libraries",
        "own-graphs",
        "other-tools",
        "data",
        "clusters",
    ],
    "Methods": [
        "model",
        "solver",
        "pairs",
        "rents",
        "chains",
        "temporal",
        "training",
        "drl",
        "model-card",
    ],
    "Compare": ["suites", "leaderboard", "results", "speed"],
    "Reference": ["reference", "architecture"],
}

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "site_api",
    "site_math",
    "site_pages",
]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.ipynb", "docs/api/*.rst"]
exclude_patterns = [".*", "build", "runs"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that "$5 or $6" stays text
myst_heading_anchors = 6
nb_execution_mode = "off"  # the notebook keeps its outputs, and the tests run it
nb_merge_streams = True

default_role = "py:obj"
add_module_names = False
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autosummary_generate = False
maximum_signature_line_length = 80
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_numpy_docstring = False
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "leoenv"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
