"""Learning from speech how words are really pronounced, after three papers.

- Kessens, Wester and Strik. Read `learning` first: it turns the `counts` of forced recognition into `weights` for rules
  and variants, and into an n-gram over variants (`variant_lm`). `sequences` chooses multi-words, and `quoting` writes
  the fields of rule files.
- New rules, which `discovery` writes, are found by `rule_induction` in the phones that assessment has heard.
- Ng and Hirose. Read `phones` first, the phone recogniser, and then `phone_comparison`, which judges it on a corpus.
  `snapping` fits pseudo-syllables to phones, `syllable_files` writes them, and `syllable_plot` draws them.
  `phone_errors` finds where in them recognition errs, `confusions` turns that into alternatives, and
  `syllable_dictionary` decodes with those.
- Hämäläinen, ten Bosch and Boves. `syllable_analyses` measures what syllable models have learned.
"""
