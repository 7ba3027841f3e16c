"""Scores that say a given text, and CTC by its definition, which the graphs are tested against."""

from itertools import groupby

import numpy as np

LETTERS = ["<pad>", "|", *"ETAONIHSRDLUMWCFGYPBVK'XJQZ"]


def collapsed(path, blank):
    """The tokens that a path of one token for each frame stands for."""
    return tuple(token for token, _ in groupby(path) if token != blank)


def saying(frames, tokens, sureness=12.0, seed=0):
    """Logits in which each frame's best token is the given one. A mapping gives several, each with its logit."""
    scores = np.random.default_rng(seed).uniform(-0.2, 0.2, (len(frames), len(tokens))).astype(np.float32)
    for row, frame in zip(scores, frames, strict=True):
        for token, logit in (frame if isinstance(frame, dict) else {frame: sureness}).items():
            row[tokens.index(token)] = logit
    return scores


def letter_frames(text, lead=5, tail=5):
    """Each letter takes a frame and is followed by a blank. A space is a separator, and a dot one more blank."""
    spoken = [["<pad>"] if c == "." else ["|" if c == " " else c, "<pad>"] for c in text.upper()]
    return ["<pad>"] * lead + [token for own in spoken for token in own] + ["<pad>"] * tail


def said(text, **options):
    return saying(letter_frames(text, **options), LETTERS)
