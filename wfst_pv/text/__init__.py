"""Written text. `orthography` says which spellings are the same word, and `spreadsheets` quotes table cells."""
