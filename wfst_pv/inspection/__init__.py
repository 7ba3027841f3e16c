"""Looking into a graph, a model or a result. Most answers are a `Figure`: a drawing, or a table in a terminal.

Each module answers one question. Read `tracing` first.

- `tracing` follows a sentence through every stage, along its `sentence_paths` in G and with its `pronunciations`.
- `showing` picks an excerpt of a stage around a word.
- `confusability` lists the words that sound alike.
- `error_analysis` finds why a result is wrong from its `path_costs`, and `explanation` displays the answer.
- `description` sums up a whole graph or model, and draws its decision `tree` or its syllable `models`.

`grids` lays out drawings along a sentence, and `report` writes the HTML page of `score --html`.
"""
