"""Serve Kaldi's LatticeFasterDecoder to a parent process: kaldi_lattices.py HCLG

Each line in is JSON with `scores` (a .npy file of scaled log-likelihoods), `beam`, `max_active` and `lattice_beam`.
The raw lattice goes beside it, in .lattice.npy, as rows of source, target and word; the last state is final.
Each line out has the CPU `seconds` for the search and that lattice. Kaldi would go on to determinize it.

The package's Python side does not hand out lattices, so two methods are called in its library, by their C++ names.
"""

import ctypes
import json
import sys
import time
from pathlib import Path

import kaldi_hmm_gmm  # before kaldifst, or the two hang
import kaldifst
import numpy as np

DECODER = (
    "3khg23LatticeFasterDecoderTplIN3fst8ConstFstINS1_6ArcTplINS1_17TropicalWeightTplIfEEEEjEENS_7decoder8StdTokenEE"
)
LATTICE = "NS1_9VectorFstINS3_INS1_16LatticeWeightTplIfEEEENS1_11VectorStateISE_SaISE_EEEE"

library = ctypes.CDLL(Path(kaldi_hmm_gmm.__file__).parent / "lib" / "libkaldi-hmm-gmm-core.so")
decode, get_lattice = (
    library[f"_ZN{DECODER}6DecodeEPNS_18DecodableInterfaceE"],
    library[f"_ZNK{DECODER}13GetRawLatticeEP{LATTICE}Eb"],
)


def pointer(wrapped: object) -> ctypes.c_void_p:
    """pybind11 keeps it right after the object's header."""
    return ctypes.c_void_p.from_address(id(wrapped) + object.__basicsize__)


graph = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(sys.argv[1]))
decoders = {}
for line in sys.stdin:
    job = json.loads(line)
    path, key = job.pop("scores"), tuple(job.values())
    if key not in decoders:
        decoders[key] = kaldi_hmm_gmm.LatticeFasterDecoderStdConstFst(
            graph, kaldi_hmm_gmm.LatticeFasterDecoderConfig(**job)
        )
    scores, lattice = kaldi_hmm_gmm.DecodableCtc(np.load(path)), kaldifst.Lattice()
    began = time.thread_time()
    decode(pointer(decoders[key]), pointer(scores))
    get_lattice(pointer(decoders[key]), pointer(lattice), True)
    seconds = time.thread_time() - began
    rows = [row.split() for row in lattice.to_str().splitlines()]
    arcs = [(row[0], row[1], row[3]) if len(row) > 2 else (row[0], lattice.num_states, 0) for row in rows]
    np.save(Path(path).with_suffix(".lattice.npy"), np.array(arcs, np.int32))
    print(json.dumps({"seconds": seconds}), flush=True)
