"""The options that describe a user's own CTC network, in place of `--model`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import wfst_pv
from wfst_pv.errors import InputError

_PANEL = "Your own CTC network, whose scores (.npy) take the place of audio"

Tokens = Annotated[
    Path | None,
    Option(metavar="F", help="Its tokens.txt, vocab.json or SentencePiece model.", rich_help_panel=_PANEL),
]
Blank = Annotated[
    str | None, Option(metavar="T", help="The blank, as a token or an id. By default by name.", rich_help_panel=_PANEL)
]
Separator = Annotated[
    str | None, Option(metavar="T", help="The token between words, likewise, or `none`.", rich_help_panel=_PANEL)
]
FrameRate = Annotated[
    float | None, Option(metavar="HZ", help="Frames in a second. By default 50.", rich_help_panel=_PANEL)
]
Segmentations = Annotated[
    str | None,
    Option(metavar="N", help="Ways to cut a word into pieces: `best`, `all` or a number.", rich_help_panel=_PANEL),
]


@dataclass(frozen=True)
class ModelChoice:
    """`--model`, or else `--tokens` with the options that go with it."""

    model: str | None
    tokens: Path | None
    blank: str | None
    separator: str | None
    frame_rate: float | None
    segmentations: str | None

    def __post_init__(self) -> None:
        if self.model and self.tokens:
            raise InputError(
                "--model and --tokens each name a model", "Give --model for audio, or --tokens for scores."
            )
        if self._given and not self.tokens:
            named = ", ".join(f"--{name.replace('_', '-')}" for name in self._given)
            raise InputError(f"there is no network for {named} to describe", "Add --tokens F.")

    @property
    def takes_scores(self) -> bool:
        return bool(self.tokens) or takes_scores(self.model)

    def load(self) -> "str | wfst_pv.Model":
        """What to pass as `model`."""
        return wfst_pv.ctc_model(self.tokens, **self._given) if self.tokens else self.model or "en-us"

    @property
    def _given(self) -> dict[str, Any]:
        separator = False if self.separator == "none" else _number_or_text(self.separator)
        given = {
            "blank": _number_or_text(self.blank),
            "separator": separator,
            "frame_rate": self.frame_rate,
            "segmentations": _number_or_text(self.segmentations),
        }
        return {name: value for name, value in given.items() if value is not None}


def takes_scores(folder: str | Path | None) -> bool:
    """Whether this is the folder of a model, or of a graph, that was made with `--tokens`."""
    from wfst_pv.acoustic.ctc.scores import is_stored_in

    return folder is not None and any(map(is_stored_in, (Path(folder), Path(folder, "model"))))


def _number_or_text(text: str | None) -> int | str | None:
    return int(text) if text and re.fullmatch("-?[0-9]{1,9}", text) else text
