"""Users' text in CSV and tab-separated tables, which are often opened in a spreadsheet."""

import re


def text_cell(text: str) -> str:
    """The text as one cell that is no formula. Figures do not come through here, and so keep their signs.

    The `csv` module would not do: it leaves a carriage return unquoted, and the separators of other locales.
    """
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text
