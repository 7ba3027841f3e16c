"""Results and alignments as files.

`formats` has the table of formats, and is where a new one is added. Their text comes from `plain_text`, `ctm`,
`json_lines` and `subtitles`; `textgrid`, `alignment_tiers` and `lattice_files` write folders. `writing` has the public
functions, `placement` puts results in their recordings, and `targets` checks and opens the paths.
"""
