"""Decode files with faster-whisper, greedily and in int8: faster_whisper_decode.py MODEL HYPOTHESES AUDIO...

`MODEL` is a folder from `ct2-transformers-converter`. Figures are suppressed, so that numbers are spelt out.
"""

import sys
from pathlib import Path

import soundfile
from faster_whisper import WhisperModel

TITLES = {"mr.": "mister", "mrs.": "missus", "dr.": "doctor", "st.": "saint"}  # as LibriSpeech writes them

model = WhisperModel(sys.argv[1], "cpu", compute_type="int8", cpu_threads=1)
figures = [token for token in range(50257) if any(map(str.isdigit, model.hf_tokenizer.decode([token])))]
with open(sys.argv[2], "w") as hypotheses:
    for path in map(Path, sys.argv[3:]):
        samples, _ = soundfile.read(path, dtype="float32")
        options = {"beam_size": 1, "without_timestamps": True, "suppress_tokens": [-1, *figures]}
        text = " ".join(part.text for part in model.transcribe(samples, "en", **options)[0])
        print(path.stem, *(TITLES.get(word, word) for word in text.lower().replace("-", " ").split()), file=hypotheses)
