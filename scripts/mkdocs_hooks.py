"""Lets the manual's Markdown read the same on the site as in a repository browser."""

import re


def on_page_content(html: str, **_: object) -> str:
    """A `|` in a table's cell is escaped, and within code Python-Markdown leaves the backslash in."""
    return re.sub(r"<td>.*?</td>", lambda cell: cell[0].replace(r"\|", "|"), html)
