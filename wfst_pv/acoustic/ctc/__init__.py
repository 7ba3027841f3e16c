"""Models for CTC networks.

`model` makes one from a list of `tokens`, as files give them, and `scores` takes in a user's own network's output.
"""
