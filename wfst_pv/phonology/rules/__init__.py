"""Stage P: the language of phonological rules, the transducers that they compile to, and the variants they make.

`reading` turns rule files into a `RuleSet`, which is defined in `rule`. It has `statements` split each file, `patterns`
parse `A -> B / left _ right`, and `clauses` parse what follows the semicolons.

New syntax starts in `patterns` if it is part of a pattern, and in `clauses` if it follows a semicolon. Only the `for`
clause, which makes several rules of one, is parsed in `reading`. A new kind of line needs a keyword in `statements` and
a handler in `reading`; a line whose keyword has no handler is silently skipped.

`applying` encodes words in an `alphabet` of tagged phones, and takes them through the `transducer` of each block of
rules.
"""
