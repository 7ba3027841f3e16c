"""Looking into a graph: a stage around one word, a sentence through every stage, confusable words, a wrong result.

Each answer is a `Figure`: a drawing in a notebook and a table in a terminal.
"""
