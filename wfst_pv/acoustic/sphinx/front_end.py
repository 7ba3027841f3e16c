"""The front end that a Sphinx model's `feat.params` describes."""

import math
from collections.abc import Mapping
from typing import TypeVar

from wfst_pv.acoustic.gmm.derivatives import Derivatives
from wfst_pv.acoustic.gmm.front_end import FrontEnd, Normalisation, Transform
from wfst_pv.errors import InputError, Source, some

_Choice = TypeVar("_Choice")

_DEFAULTS = {
    "samprate": "16000",
    "frate": "100",
    "wlen": "0.025625",
    "alpha": "0.97",
    "remove_dc": "no",
    "nfft": "0",
    "nfilt": "40",
    "lowerf": "133.33334",
    "upperf": "6855.4976",
    "round_filters": "yes",
    "unit_area": "yes",
    "remove_noise": "no",
    "ncep": "13",
    "ceplen": "13",
    "transform": "legacy",
    "lifter": "0",
    "cmn": "live",
    "varnorm": "no",
    "feat": "1s_c_d_dd",
    "agc": "none",
    "doublebw": "no",
    "logspec": "no",
    "smoothspec": "no",
}
_IGNORED = {
    *("model", "svspec", "lda", "ldadim"),  # the acoustic model's business
    *("cmninit", "dither", "seed", "input_endian", "verbose"),  # no bearing on a whole recording's features
    *("agcthresh", "warp_type"),  # idle without agc and warp_params, which are refused
    *("remove_silence", "vad_threshold", "vad_prespeech", "vad_postspeech", "vad_startspeech"),
}
_NO = dict.fromkeys(("no", "false", "0"), False)
_YES_OR_NO = dict.fromkeys(("yes", "true", "1"), True) | _NO
_TRANSFORMS: dict[str, Transform] = {"legacy": "averaging", "dct": "orthonormal", "htk": "uniform"}
_FEATURES: dict[str, Derivatives] = {"1s_c_d_dd": "differences", "s2_4x": "four-streams"}
_SUBTRACTS_MEAN = dict.fromkeys(("batch", "current", "live", "prior"), True) | {"none": False}
_RETRAIN = "Use a model that was trained with supported settings."
_RESTORE = "Restore the feat.params that the model was trained with."


def sphinx_front_end(params: Mapping[str, str], source: Source) -> FrontEnd:
    """Translate the settings of the file `source`, given without their leading dashes.

    Every kind of mean normalisation becomes the utterance's mean. A setting that would change the features
    in a way that `FrontEnd` cannot is refused by name.
    """
    if unknown := sorted(params.keys() - _DEFAULTS.keys() - _IGNORED):
        raise InputError(f"unsupported settings: {some(f'-{name}' for name in unknown)}", _RETRAIN, source)
    settings = _DEFAULTS | dict(params)

    def number(name: str) -> float:
        try:
            if math.isfinite(value := float(settings[name])):
                return value
        except ValueError:
            pass
        raise InputError(f"-{name} is {settings[name]!r}, which is not a number", _RESTORE, source)

    def whole(name: str) -> int:
        if not number(name).is_integer():
            raise InputError(f"-{name} is {settings[name]}, which is not a whole number", _RESTORE, source)
        return int(number(name))

    def choice(name: str, options: Mapping[str, _Choice]) -> _Choice:
        if (value := settings[name].lower()) not in options:
            cause = f"-{name} {settings[name]} is not supported, only {some(options)}"
            raise InputError(cause, _RETRAIN, source)
        return options[value]

    choice("agc", {"none": None})
    for name in ("doublebw", "logspec", "smoothspec"):
        choice(name, _NO)
    if "ceplen" in params and whole("ceplen") != whole("ncep"):
        raise InputError("-ceplen differs from -ncep", _RESTORE, source)

    normalisation: Normalisation = "none"
    if choice("cmn", _SUBTRACTS_MEAN):
        normalisation = "mean-variance" if choice("varnorm", _YES_OR_NO) else "mean"
    sample_rate, frame_rate = whole("samprate"), number("frate")
    if 1 <= frame_rate <= sample_rate:  # Sphinx steps by a whole number of samples
        frame_rate = sample_rate / int(sample_rate / frame_rate + 0.5)
    try:
        return FrontEnd(
            sample_rate=sample_rate,
            frame_rate=frame_rate,
            window_length=number("wlen"),
            pre_emphasis=number("alpha"),
            remove_dc=choice("remove_dc", _YES_OR_NO),
            fft_size=whole("nfft"),
            num_filters=whole("nfilt"),
            lowest_frequency=number("lowerf"),
            highest_frequency=number("upperf"),
            round_filters=choice("round_filters", _YES_OR_NO),
            unit_area=choice("unit_area", _YES_OR_NO),
            remove_noise=choice("remove_noise", _YES_OR_NO),
            num_cepstra=whole("ncep"),
            transform=choice("transform", _TRANSFORMS),
            lifter=whole("lifter"),
            normalisation=normalisation,
            derivatives=choice("feat", _FEATURES),
        )
    except ValueError as error:
        raise InputError(f"the front end cannot work: {error}", _RESTORE, source) from None
