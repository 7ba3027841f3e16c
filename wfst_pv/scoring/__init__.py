"""Error rates of recognised text, and tests of whether two systems differ.

- Reading: `transcripts` reads and normalises text, `time_marks` reads ctm and stm, and `details` reads the times and
  confidences of hypotheses.
- Pairing: `pairing` finds each reference's hypothesis, by `ids` or `by_time`.
- Aligning: `alignment` aligns their words, or `network_alignment` does if they have NIST's `markup`.
- Counting: `error_rate` counts the errors of one system. For two, `positions` sets their alignments side by side,
  `changes` counts what changed, and `comparison` tests the difference.

`files` does all of this for files on disk.
"""
