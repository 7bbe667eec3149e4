"""Formulas as MathML, which browsers draw with no script and no download."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def mathml(latex: str, node: nodes.Element) -> str:
    markup = convert(latex)
    if "\\" in markup:  # the converter passes on a command that it does not know
        logger.warning("a command in this formula has no MathML: %s", latex, location=node)
    return markup


def visit_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(mathml(node.astext(), node))
    raise nodes.SkipNode


def visit_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    latex = node.astext()
    if "&" in latex:
        latex = rf"\begin{{array}}{{rl}} {latex} \end{{array}}"
    writer.body.append(f'<div class="formula">{mathml(latex, node)}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
