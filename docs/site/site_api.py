"""The directive ``public-api``: an entry for each class and function in a package's ``__all__``."""

import inspect
from importlib import import_module
from typing import Any

from docutils import nodes
from numpy.typing import ArrayLike
from pydantic import BaseModel
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import stringify_annotation

logger = logging.getLogger(__name__)


class PublicApi(SphinxDirective):
    """Constants have no docstring, so the page describes them itself, in the directive's body."""

    required_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        package = import_module(self.arguments[0])
        names = sorted(package.__all__, key=str.lower)
        objects = {name: each for name in names if callable(each := getattr(package, name))}
        lines = [f".. automodule:: {package.__name__}", "", ".. autosummary::", "   :nosignatures:"]
        lines += ["", *(f"   {name}" for name in objects), "", *self.content, ""]
        for name, each in objects.items():
            if inspect.isclass(each):
                options = ("members", "undoc-members", "inherited-members")
                lines += [f".. autoclass:: {name}", *(f"   :{key}:" for key in options), ""]
            else:
                lines += [f".. autofunction:: {name}", ""]
        parsed = self.parse_text_to_nodes("\n".join(lines))
        for name in names:
            if f"{package.__name__}.{name}" not in self.env.domains.python_domain.objects:
                logger.warning(
                    "the public name %s has no entry", name, location=self.get_location()
                )
        return parsed


def skip_member(app: Sphinx, what: str, name: str, member: Any, *rest: Any) -> bool | None:
    """Leave out what other libraries wrote, and the fields, which the class's docstring lists."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    module = getattr(function, "__module__", None) or ""
    return None if callable(function) and module.startswith(("dujo", "leoenv")) else True


def shorten_signature(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, signature: str, returned: str
) -> tuple[str, str]:
    """Undo what importing spells out: NumPy's long alias, and pydantic's limits on a field."""
    if inspect.isclass(obj) and issubclass(obj, BaseModel):
        return f"(*, {', '.join(setting(obj, field) for field in obj.model_fields)})", returned
    if signature:
        signature = signature.replace(stringify_annotation(ArrayLike, "smart"), "ArrayLike")
    return signature, returned


def setting(model: type[BaseModel], name: str) -> str:
    """A field as a parameter. A nested table of settings shows no default of its own."""
    field = model.model_fields[name]
    parameter = f"{name}: {stringify_annotation(field.annotation, 'smart')}"
    if field.is_required():
        return parameter
    default = repr(field.get_default(call_default_factory=True))
    return f"{parameter} = {'...' if '=' in default else default}"


def keep_first_line(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """Napoleon takes all before a property's first colon for its type, so give it an empty one."""
    if what in ("property", "attribute") and lines and ": " in lines[0]:
        lines[0] = f": {lines[0]}"


def find_by_ending(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.TextElement
) -> nodes.reference | None:
    """Docstrings write `agents.to_data` or `Planner`, whichever package they are in."""
    domain, target = env.domains.python_domain, node["reftarget"]
    if node.get("refdomain") != "py":
        return None
    found = [name for name in domain.objects if name.endswith(f".{target}")]
    found = [name for name in found if not domain.objects[name].aliased]
    if len(found) != 1:
        return None
    page = node.get("refdoc", env.docname)
    return domain.resolve_xref(env, page, app.builder, "obj", found[0], node, text)


def setup(app: Sphinx) -> None:
    app.add_directive("public-api", PublicApi)
    app.connect("autodoc-skip-member", skip_member)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", keep_first_line, priority=400)  # before Napoleon
    app.connect("missing-reference", find_by_ending)
