"""Stage P: the language of phonological rules, the transducers that they compile to, and the variants they make.

`reading` makes the `RuleSet` that `rule` defines. `statements` splits a file for it, `patterns` parses `A -> B / left _
right`, and `clauses` parses the conditions after the semicolons. New syntax starts in `patterns` if it is part of a
pattern, and in `clauses` if it is a condition. A new kind of line needs a keyword in `statements` and a handler in
`reading`.

`applying` encodes words in an `alphabet` of tagged phones, and takes them through the `transducer` of each block of
rules.
"""
