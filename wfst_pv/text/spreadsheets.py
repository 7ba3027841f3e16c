"""Users' text in CSV and tab-separated tables, which are often opened in a spreadsheet."""

import re


def text_cell(text: str) -> str:
    """Quote text as one cell that a spreadsheet will not run as a formula. Do not use it for signed numbers.

    The `csv` module would not do: it leaves a carriage return unquoted, and the separators of other locales.
    """
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text
