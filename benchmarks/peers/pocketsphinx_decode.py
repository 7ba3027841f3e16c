"""Decode files with PocketSphinx: pocketsphinx_decode.py (en-us | GRAMMAR) HYPOTHESES AUDIO...

It has its default settings, but for `bestpath`, with which it does not finish on a grammar that is a loop of words.
"""

import sys
from pathlib import Path

import pocketsphinx
import soundfile

grammar = {} if sys.argv[1] == "en-us" else {"jsgf": sys.argv[1], "bestpath": False}
decoder = pocketsphinx.Decoder(loglevel="ERROR", **grammar)
with open(sys.argv[2], "w") as hypotheses:
    for path in map(Path, sys.argv[3:]):
        samples, _ = soundfile.read(path, dtype="int16")
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        best = decoder.hyp()
        print(path.stem, best.hypstr if best else "", file=hypotheses)
