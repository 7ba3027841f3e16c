"""What all drawings and tables share: colours, output to a file or a notebook, and the escaping of users' text."""

import html
import io
import re
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from pathlib import Path

import graphviz
from rich.console import Console, RenderableType
from rich.text import Text

from wfst_pv.errors import InputError, Source, warn
from wfst_pv.storage.files import write_atomically
from wfst_pv.storage.ownership import OutputFolder

INK, GREY, LINE, BLUE, RED = "#1f2937", "#667085", "#98a2b3", "#1d4ed8", "#c2410c"
PALE_GREY, PALE_BLUE, PALE_RED = "#f2f4f7", "#dbeafe", "#ffe4d5"

_FORMATS = ("svg", "png", "pdf", "dot", "gv")
_NO_GRAPHVIZ = "Graphviz is not installed, so this is DOT text", "Install it (apt install graphviz) to draw."
_LONGEST_LINE = 200  # Graphviz refuses very long strings


def printable(text: str) -> str:
    """The text with escapes in place of the characters that XML forbids or a terminal obeys."""
    return re.sub(r"[^ -~]", lambda c: ascii(c[0])[1:-1] if _is_control(c[0]) else c[0], text)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff"


def _shortened(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_LINE else text[: _LONGEST_LINE - 1] + "…")


def literal(*lines: str) -> str:
    """Escape lines for a Graphviz label, in which backslashes, entities and `<...>` would otherwise be interpreted."""
    return graphviz.nohtml("\\n".join(_shortened(line).replace("\\", "\\\\").replace("&", "&amp;") for line in lines))


def marked_up(text: str) -> str:
    """Escape text for a part of an HTML-like Graphviz label, in which backslashes are still interpreted."""
    return html.escape(_shortened(text)).replace("\\", "\\\\") or " "


def plain(text: str, style: str = "") -> Text:
    """Text that rich prints as it is, without interpreting markup such as `[red]` and `:smile:`."""
    return Text(printable(text), style, overflow="fold")


def new_picture(*caption: str) -> graphviz.Digraph:
    """An empty left-to-right Graphviz graph in the common style, with these paragraphs as its caption."""
    font = {"fontname": "Arial,Helvetica,sans-serif", "fontsize": "11", "fontcolor": INK}
    picture = graphviz.Digraph(
        graph_attr=font | {"rankdir": "LR", "fontcolor": GREY, "pad": "0.15", "nodesep": "0.22", "ranksep": "0.25"},
        node_attr=font | {"color": LINE, "fillcolor": PALE_GREY},
        edge_attr=font | {"color": LINE, "arrowsize": "0.6"},
    )
    if caption:
        picture.graph_attr["label"] = literal(" ", *(line for text in caption for line in textwrap.wrap(text, 110)))
    return picture


def draw(picture: graphviz.Digraph, path: Source) -> Path:
    """Write a picture in the format that `path` ends in, and return its path: a `.dot` if Graphviz is missing."""
    path = Path(path)
    kind = path.suffix.removeprefix(".").lower()
    if kind not in _FORMATS:
        raise InputError("cannot tell the picture's format", f"End its name in .{', .'.join(_FORMATS)}.", path)
    try:
        content = picture.source.encode() if kind in ("dot", "gv") else picture.pipe(format=kind, quiet=True)
    except graphviz.ExecutableNotFound:
        path = path.with_name(f"{path.name}.dot")  # which the user has not named
        with OutputFolder(path.parent).replacing(path) as scratch:
            scratch.write_bytes(picture.source.encode())
        warn(*_NO_GRAPHVIZ, path)
        return path
    with write_atomically(path) as stream:
        stream.buffer.write(content)
    return path


def as_text(renderable: RenderableType) -> str:
    """What rich would print, without colour."""
    stream = io.StringIO()
    Console(file=stream, width=120, color_system=None, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines()).rstrip()


class Figure(ABC):
    """An answer that is shown as a drawing in a notebook or a file, and as a table by `print` and by rich."""

    @abstractmethod
    def _picture(self) -> graphviz.Digraph: ...

    @abstractmethod
    def __rich__(self) -> RenderableType: ...

    @property
    def dot(self) -> str:
        """The drawing in Graphviz's language."""
        return str(self._picture().source)

    def save(self, path: Source) -> Path:
        """Draw it as `.svg`, `.png`, `.pdf` or `.dot`. Returns the file, which is DOT text without Graphviz."""
        return draw(self._picture(), path)

    def __str__(self) -> str:
        return as_text(self)

    def _repr_svg_(self) -> str | None:
        try:
            return str(self._picture().pipe(format="svg", quiet=True, encoding="utf-8"))
        except graphviz.ExecutableNotFound:
            return None

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        if svg := self._repr_svg_():
            return {"image/svg+xml": svg, "text/plain": str(self)}
        return {"text/plain": f"// {'. '.join(_NO_GRAPHVIZ)}\n{self.dot}"}
