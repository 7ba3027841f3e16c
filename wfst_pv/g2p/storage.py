"""The G2P folder: the graphones as JSON, and their n-gram as the arrays of `Arcs`."""

import json
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wfst_pv.errors import InputError, Source
from wfst_pv.fst.arcs import Arcs
from wfst_pv.g2p.alignment import Graphone
from wfst_pv.storage.folders import read_folder, write_folder

KIND, VERSION = "g2p", 1

_COLUMNS = {"first": np.int32, "final": np.float32, "ilabel": np.int32, "cost": np.float32, "target": np.int32}


def save(graphones: Sequence[Graphone], ngram: Arcs, order: int, path: Source) -> None:
    """Write the parts of a G2P model to a folder."""
    with write_folder(path, KIND, VERSION) as folder:
        folder.settings = {"order": order, "start": int(ngram.start)}
        folder.bytes("graphones.json", json.dumps(graphones, ensure_ascii=False).encode())
        for column, dtype in _COLUMNS.items():
            folder.array(column, getattr(ngram, column).astype(dtype, copy=False))


def load(path: Source) -> tuple[tuple[Graphone, ...], Arcs, int]:
    """Read what `save` wrote. The search has no bounds checks, so every index in the arrays is checked here."""
    with read_folder(path, KIND, VERSION) as folder:
        order, start = folder.settings["order"], folder.settings["start"]
        if type(order) is not int or type(start) is not int:
            raise _damaged("its order and start must be whole numbers", path)
        listed = json.loads(folder.file("graphones.json").read_bytes())
        graphones = tuple(Graphone(letters, tuple(phones)) for letters, phones in listed)
        if not _are_graphones(graphones):
            raise _damaged("graphones.json is not a sorted list of letters with their phones", path)
        columns = {column: folder.array(column) for column in _COLUMNS}
        for column, array in columns.items():
            if array.ndim != 1 or array.dtype != _COLUMNS[column]:
                raise _damaged(f"{column}.npy has the wrong shape or type", path)
        ngram = Arcs(start, olabel=columns["ilabel"], **columns)
        if not _is_ngram(ngram, len(graphones)):
            raise _damaged("the arrays of its n-gram do not fit together", path)
        return graphones, ngram, order


def _damaged(cause: str, path: Source) -> InputError:
    return InputError(f"the G2P model is damaged: {cause}", "Train it again.", path)


def _are_graphones(graphones: Sequence[Graphone]) -> bool:
    return all(
        isinstance(letters, str) and 1 <= len(letters) <= 2 and all(phone.split() == [phone] for phone in phones)
        for letters, phones in graphones
    ) and all(one < other for one, other in pairwise(graphones))


def _is_ngram(arcs: Arcs, graphones: int) -> bool:
    states, count = len(arcs.final), len(arcs.target)
    if not (
        0 <= arcs.start < states == len(arcs.first) - 1
        and arcs.first[0] == 0
        and arcs.first[-1] == len(arcs.ilabel) == len(arcs.cost) == count
        and (arcs.first[:-1] <= arcs.first[1:]).all()
    ):
        return False
    source, backoff = arcs.source, arcs.ilabel == 0
    return bool(
        ((arcs.target >= 0) & (arcs.target < states) & (arcs.ilabel >= 0) & (arcs.ilabel <= graphones)).all()
        and ((np.diff(arcs.ilabel) > 0) | (np.diff(source) > 0)).all()
        and (arcs.target[backoff] < source[backoff]).all()  # shorter histories come first, so backing off ends
        and np.isfinite(arcs.cost).all()
        and (arcs.final > -np.inf).all()
    )
