"""The JSpeech Grammar Format, 1.0.

`header` and `syntax` read a file, `imports` finds the rule behind each name, and `flattening` makes the rules a
context-free grammar. That is a `rulebook`, which stays with G and whose `slots` can be filled. `productions` leaves
it right recursion only, which `expand` unfolds into an acceptor and `parsing` searches for a sentence's tree. `tags`
reads the meaning off the tree.
"""
