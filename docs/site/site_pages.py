"""The README as the front page, and the sidebar, with no Sphinx markup in any Markdown page."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        for caption, names in app.config.navigation.items():
            pages = [f"docs/{name}" for name in names if f"docs/{name}" in app.env.found_docs]
            source[0] += hidden_contents(f":caption: {caption}", *pages)
    elif page == "docs/reference":
        source[0] += hidden_contents(":glob:", "api/*")


def hidden_contents(option: str, *pages: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", option, "", *pages, "```", ""])


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_config_value("navigation", {}, "env")
    app.connect("source-read", add_contents)
    app.connect("build-finished", write_index)
