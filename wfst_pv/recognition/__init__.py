"""From audio to results: this package joins a model's acoustics to the search.

`utterance_scorer` gives whole utterances their scores, for the `recognizer` and the `aligner`. `streaming` recognises
audio that is still coming, and `long_recordings` reads a file as such a stream.
"""
