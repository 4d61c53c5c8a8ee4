"""The Sphinx extension that fits the chapters to paper."""

from __future__ import annotations

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_SHORT_CELL = 28  # characters; a column with a longer cell may wrap


class FitToPaper(SphinxPostTransform):
    """Number the chapters as the site does, drop folded code, and shrink what is too wide."""

    default_priority = 700  # after myst-nb has chosen the outputs and pasted the glue
    formats = ("latex",)

    def run(self, **kwargs: Any) -> None:
        self._number_chapters()
        for cell in list(self.document.findall(nodes.container)):
            if "cell_input" in cell["classes"] and "tag_hide-input" in cell.parent["classes"]:
                cell.parent.remove(cell)
        for equation in self.document.findall(nodes.math_block):
            text = equation.astext().strip()
            if not (equation.get("nowrap") or "\n\n" in text or r"\tag" in text):
                equation[:] = [nodes.Text(rf"\fitequation{{{text}" + "\n}")]
        for table in list(self.document.findall(nodes.table)):
            rows = [[len(entry.astext()) for entry in row] for row in table.findall(nodes.row)]
            columns = zip(*rows, strict=False)
            spec = "".join("L" if max(column) > _SHORT_CELL else "l" for column in columns)
            before = [_latex(r"\begingroup\fittables"), addnodes.tabular_col_spec(spec=spec)]
            index = table.parent.index(table)
            table.parent[index : index + 1] = [*before, table, _latex(r"\endgroup")]

    def _number_chapters(self) -> None:
        """The root page becomes a chapter with no number, and the last part the appendices."""
        root = self.document.next_node(nodes.section)
        parts = [node for node in root if isinstance(node, nodes.compound)]
        if not parts:
            return
        title, *content = root[: root.index(parts[0])]
        introduction = nodes.section("", nodes.title("", "Introduction"), *content)
        root[:] = [title, _latex(r"\unnumbered"), introduction, _latex(r"\numbered"), *parts]
        root.insert(root.index(parts[-1]), _latex(r"\appendix"))


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", f"\n{text}\n", format="latex")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_post_transform(FitToPaper)
    return {"parallel_read_safe": True}
