"""Transcripts that come with times: Praat's TextGrids, and subtitles in SubRip's format (SRT) or WebVTT.

`textgrid` and `subtitles` parse the files and keep all that is in them, so that they can be written again. `markup`
finds the words and voices in a subtitle. `tiers` makes each speaker's cues of either kind of file, and `pairing` gives
those to the recordings of a corpus.
"""
