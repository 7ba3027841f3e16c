"""Results and alignments as files.

A format with lines of text is a function in `formats`. `subtitles`, `textgrid` and `lattice_files` are the others.
"""
