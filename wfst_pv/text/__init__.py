"""Written words: the spellings that count as the same word, and text that is safe in a spreadsheet."""
