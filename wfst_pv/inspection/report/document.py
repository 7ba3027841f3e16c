"""One HTML file that needs no other.

Users' text enters only as JSON, which the scripts put on the page as text nodes. As a second guard, the page's
security policy lets the browser run these scripts and this style alone, and fetch nothing.
"""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

_SCRIPTS = ("elements.js", "player.js", "alignment.js", "utterances.js", "comparison.js", "figures.js", "start.js")


def document(content: dict[str, Any]) -> str:
    """The text of the HTML page for this data."""
    style, script = _read("style.css"), "\n".join(map(_read, _SCRIPTS))
    # With no `<` in it, the data can neither end its element nor open a comment.
    data = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}"
    return Template(_read("template.html")).substitute(policy=policy, style=style, script=script, data=data)


def _read(name: str) -> str:
    return (files("wfst_pv.inspection.report") / "page" / name).read_text("utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
