"""From audio to results: this package joins a model's acoustics to the search.

`utterance_scorer` gives whole utterances their scores, for the `recognizer` and for `aligning`. `streaming` recognises
audio that is still coming, and `long_recordings` reads a file as such a stream. `live_changes` makes the recogniser's
next decoder when its grammar or its words change. `whisper_rescoring` is a second pass for neural models, in which
Whisper's decoder also makes `proposals` of its own. `boundaries` refines the times of aligned words by the signal.

`batch` decodes a corpus into a file: the `recording_decoder` makes the results, the `journal` keeps them so that a run
can resume, and `batch_summary` sums them up. `piped_audio` decodes a pipe into a file.

In a batch, a *recording* is one `Utterance` of the corpus, even if that is only a segment of a file. Its *parts* are
the utterances that a stream finds in it.
"""
