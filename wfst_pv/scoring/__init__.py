"""How far recognised text is from what was said.

`transcripts` reads and normalises text, `alignment` pairs the words, `error_rate` counts the errors,
`comparison` tests whether two systems differ, and `changes` says where. `details` reads times and confidences.
"""
