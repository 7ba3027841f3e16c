"""Seeded damage to texts, binaries and stored folders."""

import io
import json
import re
import zlib

import numpy as np

_SIGNS = "( ) [ ] { } < > | * + / // /* */ ; = -> _ # \" ' \\ , : . - % $ ? <eps> <s> </s> <NULL> <VOID> <GARBAGE>"
_VALUES = "0 1 -1 0.0 1e-400 1e38 1e400 nan inf -inf 4294967296 ² ٣ İ ß \u0301 \\ud800 null true [] {}"
_BLANKS = ["\n", "\n  ", "\t", "\x0c", "\x85", "\u2028", "\ufeff", "\x1b[0m", ""]
ODD_WORDS = [*_SIGNS.split(), *_VALUES.split(), "9" * 30, "9" * 5000, *_BLANKS]
ODD_INTEGERS = [0, 1, -1, 2, 3, 255, 1 << 16, 1 << 28, (1 << 31) - 1, -(1 << 31)]
ODD_FLOATS = [0.0, -1.0, 1e-40, 1e29, -1e29, 3e38, -3e38, np.inf, -np.inf, np.nan]
ODD_JSON = [None, True, "", "x", "a b", "\ud800", [], {}, [[]], [0], 0.5, 10**30, 10**400, *ODD_INTEGERS, *ODD_FLOATS]


def mutated_text(rng, text):
    """`rng` is a `random.Random`."""
    pattern = rng.choice([r"\s+|[\w.-]+|.", r"\s+|[\w.-]+|.", r"(?s).", r".*\n"])
    pieces = re.findall(pattern, text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(pieces) + 1), rng.choice([rng.choice(ODD_WORDS), rng.choice(pieces or [""])])
        pieces[at : at + rng.choice([0, 1, 1, 1, 3, len(pieces)])] = [other] * rng.choice([0, 1, 1, 1, 1, 2, 40])
    return "".join(pieces).encode()


def mutated_bytes(rng, data):
    """Mostly near the ends, where the sizes are."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(min(len(data), rng.choice([64, 400, 2000, len(data)])) + 1)
        at = len(data) - at if rng.random() < 0.25 else at
        number = np.int32(rng.choice(ODD_INTEGERS)) if rng.random() < 0.7 else np.float32(rng.choice(ODD_FLOATS))
        new = rng.choice([number.tobytes(), number.tobytes(), rng.randbytes(1), rng.choice(ODD_WORDS).encode()])
        data[at : at + rng.choice([len(new)] * 8 + [0, len(data)])] = new
    return bytes(data)


def mutated_json(rng, value):
    """With one part replaced, dropped or repeated."""
    if isinstance(value, dict | list) and value and rng.random() < 0.92:
        keys = [key for key in value if key != "files"] if isinstance(value, dict) else range(len(value))
        key, value, chance = rng.choice(keys), value.copy(), rng.random()
        if chance < 0.06:
            del value[key]
        else:
            value[key] = value[rng.choice(keys)] if chance < 0.15 else mutated_json(rng, value[key])
        return value
    if isinstance(value, str) and rng.random() < 0.5:
        return mutated_text(rng, value).decode()
    return value + rng.choice([-1, 1]) if type(value) is int and rng.random() < 0.5 else rng.choice(ODD_JSON)


def mutated_array(rng, array):
    """Mostly with values that are plausible, since those get past the first checks."""
    flat, chance = array.flatten(), rng.random()
    if chance < 0.15 or not flat.size:
        with np.errstate(all="ignore"):
            retyped = array.astype(
                rng.choice(["i1", "u1", "u4", "i8", "u8", "f2", "f8", ">i4", ">f4", "?", "c8", "U1"])
            )
        return rng.choice(
            [retyped, retyped, array[:-1], array[:0], array[None], np.append(flat, flat[-1:]), flat.sum()]
        )
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.choice([rng.randrange(flat.size)] * 9 + [slice(None)])
        odd = rng.choice(ODD_FLOATS if flat.dtype.kind == "f" else ODD_INTEGERS)
        flat[at] = rng.choice([odd, odd, 0, rng.choice(flat), rng.choice(flat), flat.max() + 1])
    return (flat[::-1] if chance > 0.95 else flat).reshape(array.shape)


def mutated_file(rng, name, data):
    """A file of a stored folder."""
    if name.endswith(".npy") and rng.random() < 0.95:
        np.save(stream := io.BytesIO(), mutated_array(rng, np.load(io.BytesIO(data))))
        return stream.getvalue()
    if name.endswith(".json") and rng.random() < 0.95:
        return json.dumps(mutated_json(rng, json.loads(data))).encode()
    return mutated_bytes(rng, data)


def replace_file(path, data):
    """With the checksum made right, so that the checks behind it are reached."""
    path.write_bytes(data)
    if path != (manifest := path.with_name("manifest.json")):
        content = json.loads(manifest.read_bytes())
        content["files"][path.name] = {"bytes": len(data), "crc32": zlib.crc32(data)}
        manifest.write_text(json.dumps(content))
