"""The files of a wav2vec2 model: in a folder, in Hugging Face's cache, or else downloaded.

Only JSON files and `model.safetensors` are read. None of them holds code.
"""

import hashlib
import json
import os
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wfst_pv.acoustic.neural.pretrained import WEIGHTS_FILE, read_all_tensors
from wfst_pv.acoustic.wav2vec2.layout import AS_PUBLISHED, POSITIONS, THROUGH_TOKENS, Layout, layout_of
from wfst_pv.errors import InputError, some
from wfst_pv.storage.files import read_text, unreadable

CONFIG_FILE = "config.json"
_MOST_JSON_BYTES = 16 << 20
_SAMPLE_RATES = range(1000, 192001)
# Newer versions of PyTorch save the positional convolution under other names.
_RENAMED = {
    f"{POSITIONS}.parametrizations.weight.original0": f"{POSITIONS}.weight_g",
    f"{POSITIONS}.parametrizations.weight.original1": f"{POSITIONS}.weight_v",
}


class Vocabulary(NamedTuple):
    tokens: tuple[str, ...]  # one for each output
    blank: int
    separator: int | None


class Preprocessing(NamedTuple):
    sample_rate: int
    normalise: bool  # whether the network takes samples with mean 0 and variance 1


@dataclass(frozen=True)
class Checkpoint:
    """A model's files, each of which is fetched and read when it is first needed."""

    source: str  # a repository on Hugging Face, or the absolute path of a folder
    may_download: bool = True

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self._json(CONFIG_FILE), self._file(CONFIG_FILE))

    @cached_property
    def preprocessing(self) -> Preprocessing:
        if not (settings := self._json(name := "preprocessor_config.json", optional=True)):
            settings = self._json(name := "processor_config.json", optional=True).get("feature_extractor", {})
        if not (settings and isinstance(settings, dict)):
            cause = "the model has no preprocessor_config.json, to say whether it takes normalised audio"
            raise InputError(cause, "Save its processor in the same folder, with save_pretrained.", self.source)
        rate, normalise = settings.get("sampling_rate", 16000), settings.get("do_normalize", True)
        if not (type(rate) is int and rate in _SAMPLE_RATES and isinstance(normalise, bool)):
            cause = f"sampling_rate is {rate!r:.60} and do_normalize is {normalise!r:.60}"
            raise InputError(cause, "Give a rate from 1000 to 192000, and true or false.", self._file(name))
        return Preprocessing(rate, normalise)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """As in transformers, the blank is the tokenizer's padding, and the separator its word delimiter."""
        outputs, settings = self.layout.outputs, self._json("tokenizer_config.json", optional=True)
        by_id = self._tokens_by_id(settings)
        if (count := sum(0 <= number < outputs for number in by_id)) < outputs:
            cause = f"the network has {outputs:,} outputs, but there are tokens for only {count:,} of them"
            raise InputError(cause, "Give the tokenizer's files that it was trained with.", self._file("vocab.json"))
        tokens = tuple(by_id[number] for number in range(outputs))

        def special(name: str, default: str) -> int | None:
            token = _content(settings.get(name, default))
            return tokens.index(token) if token in tokens else None

        if (blank := special("pad_token", "<pad>")) is None:
            blank = self._json(CONFIG_FILE).get("pad_token_id", 0)
        separator = special("word_delimiter_token", "|")
        if type(blank) is not int or not 0 <= blank < outputs or blank == separator:
            cause = f"the blank would be token {blank!r:.60}, which is no output of its own"
            raise InputError(cause, "Name the blank as pad_token in tokenizer_config.json.", self.source)
        return Vocabulary(tokens, blank, separator)

    def sha256(self) -> str:
        """A hash of all that the scores depend on."""
        settings = json.dumps([astuple(self.layout), self.preprocessing]).encode()
        try:
            with self._weights_file().open("rb") as weights:
                return hashlib.file_digest(weights, lambda: hashlib.sha256(settings)).hexdigest()
        except OSError as error:
            raise unreadable(self.source, error) from None

    def tensors(self) -> dict[str, np.ndarray]:
        """The float32 tensors that `Layout.shapes` lists."""
        file, shapes = self._weights_file(), self.layout.shapes()
        found = {name.removeprefix("wav2vec2."): own for name, own in read_all_tensors(file).items()}
        found = {_RENAMED.get(name, name): own for name, own in found.items()}
        if missing := [name for name in shapes if name not in found]:
            raise InputError(f"the weights lack {some(missing, 3)}", AS_PUBLISHED, file)
        for name, shape in shapes.items():
            if found[name].shape != shape or not np.isfinite(found[name]).all():
                raise InputError(f"{name} should be finite numbers of the shape {shape}", AS_PUBLISHED, file)
        return {name: found[name] for name in shapes}

    def _tokens_by_id(self, tokenizer: dict[str, Any]) -> dict[int, str]:
        by_id = self._ids("vocab.json")
        if isinstance(added := tokenizer.get("added_tokens_decoder"), dict):
            named = {int(key): _content(own) for key, own in added.items() if key.isdecimal() and len(key) < 10}
            by_id = {number: token for number, token in named.items() if isinstance(token, str)} | by_id
        if sum(0 <= number < self.layout.outputs for number in by_id) < self.layout.outputs:
            by_id = self._ids("added_tokens.json", optional=True) | by_id
        return by_id

    def _ids(self, name: str, optional: bool = False) -> dict[int, str]:
        ids = self._json(name, optional, exact=True)
        if any(isinstance(own, dict) for own in ids.values()):
            raise InputError("a vocabulary for each language is not supported", THROUGH_TOKENS, self._file(name))
        if not all(type(own) is int for own in ids.values()) or len(set(ids.values())) < len(ids):
            raise InputError("the tokens do not each have a number of their own", AS_PUBLISHED, self._file(name))
        return {number: token for token, number in ids.items()}

    def _json(self, name: str, optional: bool = False, exact: bool = False) -> dict[str, Any]:
        """Tokens are read `exact`, since composing their accents could make two of them one."""
        if (file := self._find(name) if optional else self._file(name)) is None:
            return {}
        try:
            if file.stat().st_size > _MOST_JSON_BYTES:
                raise InputError(f"the file has more than {_MOST_JSON_BYTES:,} bytes", AS_PUBLISHED, file)
            content = json.loads(file.read_bytes() if exact else read_text(file))
        except OSError as error:
            raise unreadable(file, error) from None
        except json.JSONDecodeError as error:
            raise InputError(f"this is not JSON: {error.msg}", AS_PUBLISHED, file, error.lineno, error.colno) from None
        except (ValueError, RecursionError):
            raise InputError("this is not JSON in UTF-8, or it is nested too deeply", AS_PUBLISHED, file) from None
        if not isinstance(content, dict):
            raise InputError("this is not a JSON object", AS_PUBLISHED, file)
        return content

    def _weights_file(self) -> Path:
        if file := self._find(WEIGHTS_FILE):
            return file
        cause = f"the model has no {WEIGHTS_FILE}; pytorch_model.bin, which can hold code, and shards are not read"
        convert = f'Wav2Vec2ForCTC.from_pretrained("{self.source}").save_pretrained(FOLDER, max_shard_size="50GB")'
        remedy = f"Convert it with transformers, {convert}, save its processor there too, and give that folder."
        raise InputError(cause, remedy, self.source)

    def _file(self, name: str) -> Path:
        if (file := self._find(name)) is None:
            raise InputError(f"the model has no {name}", AS_PUBLISHED, self.source)
        return file

    def _find(self, name: str) -> Path | None:
        """None if the model has no such file. The network is used only if the cache does not know."""
        if os.path.isabs(self.source):
            if not os.path.isdir(self.source):
                raise InputError("the wav2vec2 model's folder is gone", "Put it back, or compile again.", self.source)
            return Path(self.source, name) if os.path.isfile(Path(self.source, name)) else None
        import huggingface_hub as hub
        from huggingface_hub import errors

        try:
            if (known := hub.try_to_load_from_cache(self.source, name)) is not None:
                return Path(known) if isinstance(known, str) else None
            if self.may_download:
                return Path(hub.hf_hub_download(self.source, name))  # which shows its size and progress
        except (errors.RepositoryNotFoundError, errors.HFValidationError):
            cause = "no such folder, and no such model on Hugging Face that you may read"
            raise InputError(cause, "Check the name. For a private model, set HF_TOKEN.", self.source) from None
        except Exception as error:  # the hub's client and its transports have no common class
            if isinstance(error, errors.EntryNotFoundError) and not isinstance(error, errors.LocalEntryNotFoundError):
                return None
            cause = f"no such folder, and the model's {name} cannot be downloaded ({type(error).__name__})"
            remedy = (
                f"Connect to the network, or fetch the files of https://huggingface.co/{self.source} into a folder."
            )
            raise InputError(cause, remedy, self.source) from None
        cause = f"the model's network, {self.source}, is not on this machine"
        raise InputError(cause, f"To download it, give --model {self.source} once, or pass that name to load_model.")


def _content(token: Any) -> Any:
    """A tokenizer saves a special token as a string, or as an object with its settings."""
    return token.get("content") if isinstance(token, dict) else token
