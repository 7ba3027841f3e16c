"""The settings of the syllable detector. Light to import, so that `--help` can show the defaults."""

import math
from dataclasses import dataclass

from wfst_pv.errors import InputError


@dataclass(frozen=True, kw_only=True)
class SyllableSettings:
    threshold: float = 0.25
    """The least score of a nucleus, in log-odds. Higher gives fewer syllables."""
    upper_weight: float = 0.35
    """The share of the upper band in the envelope. With 0 it is the sonorant band alone."""

    def __post_init__(self) -> None:
        if not math.isfinite(self.threshold):
            raise InputError(f"threshold is {self.threshold!r}", "It must be a finite number.")
        if not 0 <= self.upper_weight <= 1:
            raise InputError(f"upper_weight is {self.upper_weight!r}", "It must be from 0 to 1.")
