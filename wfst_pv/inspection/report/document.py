"""One HTML file that needs no other.

Users' text enters only as JSON, which the scripts put on the page as text nodes. As a second guard, the page's
security policy lets the browser run these scripts and this style alone, and fetch nothing.
"""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple


class Page(NamedTuple):
    """The files of one kind of page, besides the style and the scripts that all have."""

    template: str
    scripts: tuple[str, ...]
    styles: tuple[str, ...] = ()


ERRORS = Page(
    "template.html", ("elements.js", "alignment.js", "utterances.js", "comparison.js", "figures.js", "start.js")
)
ASSESSMENT = Page("assessment.html", ("assessment.js",), ("assessment.css",))


def document(content: dict[str, Any], page: Page = ERRORS) -> str:
    """The text of the HTML page for this data."""
    style = "\n".join(map(_read, ("style.css", *page.styles)))
    script = "\n".join(map(_read, ("common.js", "player.js", *page.scripts)))
    # With no `<` in it, the data can neither end its element nor open a comment.
    data = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}"
    return Template(_read(page.template)).substitute(policy=policy, style=style, script=script, data=data)


def _read(name: str) -> str:
    return (files("wfst_pv.inspection.report") / "page" / name).read_text("utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
