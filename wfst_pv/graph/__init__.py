"""The decoding graph: the cascade H ∘ C ∘ L, composed ahead of time, paired with a grammar or n-gram G.

Read `compiler` first, which goes from sources to the `Graph` in `graph`.

- The words: `vocabulary` gives each word of G its variants, `pronunciations` numbers them, and `units` tags their
  phones. `transcripts` finds the vocabulary of a corpus, and `slot_files` reads the phrases for a grammar's slot.
  `other_words` gives an n-gram the lexicon's words that it lacks.
- The stages: `lexicon` builds L, `context` C and `hmm` H, and `cascade` composes them. `syllable_stage` builds S to be
  looked at, and `static` composes G in as well, for other decoders.
- CTC: `ctc` makes the cascade's paths exactly CTC's, and `open_vocabulary` lets L spell any word.
- Folders: `storage` writes and reads a graph, and `validation` checks what was read.
- Live changes: a graph keeps its `origin`, so that `changes` can give it another G, or more words by `splicing`.
- Display: `excerpt` shows a part of a transducer, in the style that `drawing` defines.
"""
