"""Spot keywords with PocketSphinx: pocketsphinx_spot.py KEYWORDS FINDS AUDIO...

Its threshold is low, and each find is written with its score, so that the best threshold can be chosen afterwards.
"""

import json
import sys
from pathlib import Path

import pocketsphinx
import soundfile

decoder = pocketsphinx.Decoder(kws=sys.argv[1], kws_threshold=1e-15, loglevel="FATAL")
with open(sys.argv[2], "w") as finds:
    for path in map(Path, sys.argv[3:]):
        samples, _ = soundfile.read(path, dtype="int16")
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        for found in decoder.seg() or ():
            print(json.dumps({"id": path.stem, "keyword": found.word.strip(), "confidence": found.prob}), file=finds)
