"""Sphinx's settings, for `make docs`."""

import re
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

project = "Sidestep"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = project
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
napoleon_custom_sections = [("Attributes", "params_style")]  # which may name two at once
python_use_unqualified_type_names = True
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"

_INTERFACE = Path(__file__).parents[1] / "tests/promises/interface.txt"
_PROMISED = set(re.findall(r"(?m)^(?:\w+\.)?(\w+)", _INTERFACE.read_text()))


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _mend_links)
    app.connect("include-read", _mend_links)
    app.connect("autodoc-skip-member", _is_private)


def _mend_links(*arguments: list[str]) -> None:
    """The pages link as in the repository. The site has no folders, and its own copies of two."""
    source = arguments[-1]
    source[0] = re.sub(r"\[([^]]*)\]\((?:\.\./)?examples[\w/]*\)", r"\1", source[0])
    for name in ("CONTRIBUTING", "CHANGELOG"):
        source[0] = re.sub(rf"\((\.\./)?{name}\.md\)", f"({name.lower()}.md)", source[0])


def _is_private(_app: Sphinx, _kind: str, name: str, member: object, *_: object) -> bool | None:
    is_bare_field = (member.__doc__ or "").startswith("Alias for field number")
    return True if is_bare_field or name not in _PROMISED else None
