"""Results and alignments as files.

`formats` has the tables of formats, and is where a new one is added. `plain_text`, `ctm`, `json_lines` and `subtitles`
turn one result into lines, while `textgrid`, `alignment_tiers` and `lattice_files` write folders. `retiming` makes
subtitles of alignments and `kaldi_data` a corpus, both from the groups that `recording_files` gathers. `writing` has
the public functions, `placement` says where in its recording each result lies, and `targets` checks and opens paths.
"""
