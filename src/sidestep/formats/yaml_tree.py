"""YAML as a tree of text with line numbers. No object is constructed, and no alias is copied."""

import yaml

from sidestep.formats.files import Text
from sidestep.support.errors import InputError

_MOST_DEPTH = 200


class Document:
    def __init__(self, text: Text) -> None:
        self._path = text.path
        self._mappings: dict[yaml.Node, dict[str, yaml.Node]] = {}
        try:
            self.root = yaml.compose(text.content, yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError, ValueError) as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
            if "{{" in text.content:
                raise InputError(f"{text.path}: this is a template. Render it first.") from None
            raise InputError(
                f"{text.path}:{mark.line + 1 if mark else 1}: the YAML is broken: "
                f"{problem or 'it nests too deep, or has a control character'}. Mend it."
            ) from None

    def place(self, node: yaml.Node) -> str:
        return f"{self._path}:{node.start_mark.line + 1}"

    def mapping(self, node: yaml.Node | None, depth: int = 0) -> dict[str, yaml.Node]:
        if node is None or not self._has_form(node, yaml.MappingNode, "keys with values"):
            return {}
        if depth > _MOST_DEPTH:
            raise InputError(f"{self.place(node)}: merges nest over {_MOST_DEPTH} deep. Use fewer.")
        if node not in self._mappings:
            own = self._mappings[node] = {self.text(key): value for key, value in node.value}
            merged = own.pop("<<", None)
            for each in merged.value if isinstance(merged, yaml.SequenceNode) else [merged]:
                own |= self.mapping(each, depth + 1) | own
        return self._mappings[node]

    def sequence(self, node: yaml.Node | None) -> list[yaml.Node]:
        return node.value if node and self._has_form(node, yaml.SequenceNode, "a list") else []

    def text(self, node: yaml.Node | None) -> str:
        return node.value if node and self._has_form(node, yaml.ScalarNode, "a name") else ""

    def _has_form(self, node: yaml.Node, form: type, wanted: str) -> bool:
        if not isinstance(node, form) and not node.tag.endswith(":null"):
            raise InputError(f"{self.place(node)}: expected {wanted}. Check the indentation.")
        return isinstance(node, form)
