"""Written text.

`orthography` says which spellings are the same word, `verbalization` spells out figures, signs and abbreviations, and
`spreadsheets` quotes table cells.
"""
