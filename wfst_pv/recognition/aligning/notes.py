"""Speaker labels, notes and signs: the parts of a transcript that are usually not spoken.

The patterns may take in too much, since the audio decides whether a note was spoken.
"""

import regex

_BRACKETED = r"\[[^\[\]]*\]|(?<![\p{L}\p{N}])\([^()]{1,300}\)|\{[^{}]{1,300}\}|(?<!\S)\*+[^*\s][^*]{0,60}\*+(?!\w)"
_TITLE = r"(?:(?i:mrs?|ms|dr|prof|sen|rep|gov|rev|dhr|mevr|mw)|\p{Lu})\."
_NAME = r"\p{Lu}[\p{L}\p{M}\p{N}'’_-]{0,30}"
_ENDING = r"(?:\s\#?\d{1,3})?(?=(?:\s?[(\[][^()\[\]]{1,40}[)\]])?\s?:(?!\d))"  # as in `Speaker 2:` and `ANN (V.O.):`
_AFTER_SENTENCE = r"(?<=^|\n|(?:[.!?…\])}>\"”]|^[-–—])\s{1,3})"
_LABEL = rf"(?:{_AFTER_SENTENCE}(?:(?:{_TITLE}|{_NAME})\s){{1,2}}|(?<![^\s>♪♫])(?:{_TITLE}\s)?){_NAME}{_ENDING}"
_TIME_STAMP = r"(?<!\S)\d{1,2}:\d\d:\d\d(?:[.,]\d+)?(?!\S)"
_NOTE = regex.compile(rf"({_BRACKETED}|{_TIME_STAMP})|{_LABEL}")
# Pictures, such as notes and emoji; arrows; the `>>` of captions; and rules and bullets that are typed.
_SILENT_SIGN = regex.compile(r"(?!°)[\p{So}\p{Me}\p{Emoji_Modifier}←-⇿]|>{2,}|^(?:[|~^<>#]|[|~^<>#=+-]{2,})$")


def without_silent_signs(word: str) -> str:
    """The word with a blank for each sign that nobody says."""
    return _SILENT_SIGN.sub(" ", word)


def note_spans(text: str) -> list[tuple[int, int]]:
    """The start and end of each note, which is spoken whole or not at all. Each word of a label counts as one."""
    spans = []
    for note in _NOTE.finditer(text):
        spans += [note.span()] if note[1] else [w.span() for w in regex.finditer(r"\S+", text, 0, *note.span())]
    return spans
