"""The JSpeech Grammar Format, 1.0.

`header` and `syntax` parse a file, so new syntax starts in `syntax`. `imports` finds the rule behind each name, and
`flattening` turns the rules into a plain context-free grammar. `rulebook` keeps that grammar with G, so that its
`slots` can be filled later, and `readings` can spell out its figures. `productions` rewrites it to recurse only on the
right. `expand` then unfolds it into an acceptor, and `parsing` finds a sentence's parse tree in it. `tags` reads the
meaning from that tree.
"""
