"""Words and phones as they must be written in a rule file."""

import re


def quoted_field(field: str) -> str:
    """Quote a field, if need be, for a statement that starts with a keyword such as `weight`."""
    return f'"{field}"' if any(sign in field for sign in (";", "->", "→", "//")) else field


def quoted_phone(phone: str) -> str:
    """Quote a phone, if need be, for a rule, in which any sign may have a meaning."""
    return phone if re.fullmatch(r"[^\W_]+", phone) else f'"{phone}"'
