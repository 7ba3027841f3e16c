"""The scorer of the built-in model, against one plain matrix product with as many operations, on one core.

Only the scorer's products are counted: its exponentials, logarithms and padding count against it. They take turns.
"""

import time

import jax
import numpy as np
from measuring import arguments, machine, pin_to_one_core, speech

import wfst_pv
from wfst_pv.acoustic.gmm.scorer import Scorer
from wfst_pv.acoustic.scores import BLOCK_FRAMES

TURNS = 500


def main() -> None:
    options = arguments(__doc__)
    pin_to_one_core()
    model, rng = wfst_pv.load_model(), np.random.default_rng(0)
    mixtures, scorer = model.acoustics.mixtures, Scorer(model.acoustics.mixtures)
    features = model.acoustics.features(
        speech(options.corpora, "eval", 1)[0].read(model.acoustics.front_end.sample_rate)
    )[:BLOCK_FRAMES]
    products = mixtures.weights.size + mixtures.num_gaussians * (2 * max(mixtures.streams) + 1)  # for each frame
    left = rng.random((BLOCK_FRAMES, round(products / mixtures.num_pdfs)), np.float32)
    right = rng.random((left.shape[1], mixtures.num_pdfs), np.float32)
    on_device, matmul = jax.device_put(right), jax.jit(jax.numpy.matmul)
    jobs = {
        "The scorer": lambda: list(scorer.blocks(features)),
        "JAX's product": lambda: np.asarray(matmul(left, on_device)),
        "NumPy's product": lambda: left @ right,
    }
    spent = np.empty((TURNS, len(jobs)))
    for turn in spent:
        for at, job in enumerate(jobs.values()):
            began = time.process_time()
            job()
            turn[at] = time.process_time() - began
    medians = np.median(spent, axis=0) / BLOCK_FRAMES
    print(f"{machine()}; [{BLOCK_FRAMES}, {left.shape[1]}] by [{left.shape[1]}, {right.shape[1]}]\n")
    print("| Job | Microseconds a frame | GFLOP/s | The scorer's share of that rate, % |\n|---|---|---|---|")
    for name, own in zip(jobs, medians, strict=True):
        print(f"| {name} | {1e6 * own:.1f} | {2e-9 * products / own:.0f} | {100 * own / medians[0]:.0f} |")


if __name__ == "__main__":
    main()
