"""From files, pipes and arrays to mono samples at a model's rate. Features belong to `wfst_pv.acoustic`.

`corpus` finds the `utterance`s of a corpus, with the help of `suffixes`, `ids` and `timit`. A new corpus layout starts
in `corpus`. `timed` reads TextGrids and subtitles as transcripts.

`reading` opens a file. `formats` identifies it by its content, and then either `sndfile` (libsndfile) or `media`,
`tracks` and `chains` (FFmpeg) decode it. A new audio format starts with its signature in `formats` and its extension in
`suffixes`. `pipe` and `chunks` read live audio. `conversion` and `channels` resample and mix the result.

`envelope` finds pseudo-syllables in the samples.
"""
