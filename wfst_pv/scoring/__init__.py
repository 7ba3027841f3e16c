"""How far recognised text is from what was said.

`transcripts` reads and normalises text, with `time_marks` for ctm and stm. `pairing` finds each reference's hypothesis,
with `ids` and `by_time`. `alignment` pairs the words, or `network_alignment` if they have NIST's `markup`.
`error_rate` counts the errors, `comparison` tests whether two systems differ, and `changes` says at which `places`.
`details` reads times and confidences.
"""
