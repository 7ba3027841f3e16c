"""The share of Picovoice's spoken coffee orders that is understood, as they were recorded and in kitchen noise.

The recordings have long pauses around the speech. An order is understood if every labelled slot is right.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from measuring import arguments, machine
from scipy.stats import binomtest

import wfst_pv
from wfst_pv.acoustic.built_in import BUILT_IN_MODELS
from wfst_pv.audio.reading import read_audio

RATE = 16000
RATIOS = (6, 9, 12, 15, 18, 21, 24)  # of signal to noise, in decibels; the clips take them in turn
STRETCH = 2048  # samples. A ratio is that of the loudest stretches of the clip and of the noise.


def loudest(samples: np.ndarray) -> float:
    stretches = samples[: len(samples) // STRETCH * STRETCH].reshape(-1, STRETCH)
    return float(np.square(stretches, dtype=np.float64).sum(axis=1).max())


def with_noise(clips: Sequence[np.ndarray], noise: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    random = np.random.default_rng(seed)
    for number, clip in enumerate(clips):
        stretch = noise[random.integers(len(noise) - len(clip)) :][: len(clip)]
        gain = np.sqrt(loudest(clip) / loudest(stretch) / 10 ** (RATIOS[number % len(RATIOS)] / 10))
        yield clip + np.float32(gain) * stretch


def orders(folder: Path, part: str) -> tuple[list[np.ndarray], list[Mapping[str, str]]]:
    labels = json.loads((folder / f"{part}-slots.json").read_text())
    utterances = wfst_pv.read_corpus([folder / part])
    return [one.read(RATE) for one in utterances], [labels[one.id] for one in utterances]


def is_understood(result: wfst_pv.Result, slots: Mapping[str, str]) -> bool:
    return result.meaning is not None and all(result.meaning.slots.get(name) == said for name, said in slots.items())


def main() -> None:
    folder = arguments(__doc__).corpora / "coffee"
    clips, labels = orders(folder, "eval")
    noise = read_audio(folder / "kitchen.flac", RATE)
    sets = {"As they are": clips} | {f"In noise, draw {n}": list(with_noise(clips, noise, n)) for n in (1, 2, 3)}
    print(f"{machine()}\n\nUnderstood % of {len(clips)} orders (95% interval)\n")
    print(f"| Model | {' | '.join(sets)} |\n|---|{'---|' * len(sets)}")
    for model in BUILT_IN_MODELS:
        recognizer, cells = wfst_pv.Recognizer(wfst_pv.compile_graph(folder / "coffee.gram", model=model)), []
        for own in sets.values():
            right = sum(map(is_understood, (recognizer.recognize(clip, RATE) for clip in own), labels))
            low, high = binomtest(right, len(clips)).proportion_ci(method="wilson")
            cells.append(f"{100 * right / len(clips):.1f} ({100 * low:.1f} to {100 * high:.1f})")
        print(f"| `{model}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
