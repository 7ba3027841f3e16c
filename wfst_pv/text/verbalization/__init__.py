"""Written text to spoken words, by transducers over the bytes of UTF-8.

`verbalizer` finds the stretches of a text that its `rule`s read, with the help of `matching`. The built-in rules are in
`english` and `dutch`, which share `language` and are made of `pieces`. `user_rules` reads those that users add.
`labelling` prepares transducers for drawing, and `storage` keeps a verbalizer with a graph.
"""
