"""The sizes and the arrangement of a wav2vec2 network, from its `config.json`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wfst_pv.errors import InputError, Source

THROUGH_TOKENS = "Run the network yourself, save its output as .npy files, and decode those with --tokens vocab.json."
AS_PUBLISHED = "Give the files of a Wav2Vec2ForCTC model, as the transformers library saves them."
POSITIONS = "encoder.pos_conv_embed.conv"

_MOST_LAYERS, _MOST_CONVOLUTIONS, _WIDEST_FRAME = 128, 16, 4096
# What transformers takes for a setting that a file leaves out
_DEFAULTS: dict[str, Any] = {
    "conv_dim": [512] * 7,
    "conv_kernel": [10, 3, 3, 3, 3, 2, 2],
    "conv_stride": [5, 2, 2, 2, 2, 2, 2],
    "conv_bias": False,
    "feat_extract_norm": "group",
    "do_stable_layer_norm": False,
    "hidden_size": 768,
    "intermediate_size": 3072,
    "num_hidden_layers": 12,
    "num_attention_heads": 12,
    "num_conv_pos_embeddings": 128,
    "num_conv_pos_embedding_groups": 16,
    "layer_norm_eps": 1e-5,
    "vocab_size": 32,
}
# The values that the network here implements. The first is the default.
_SUPPORTED: dict[str, tuple[Any, ...]] = {
    "hidden_act": ("gelu",),
    "feat_extract_activation": ("gelu",),
    "feat_extract_norm": ("group", "layer"),
    "add_adapter": (False,),
    "adapter_attn_dim": (None,),
}


@dataclass(frozen=True)
class Layout:
    """All that defines the network apart from its weights."""

    channels: tuple[int, ...]  # of each convolution of the feature encoder
    kernels: tuple[int, ...]
    strides: tuple[int, ...]
    convolution_bias: bool
    group_norm: bool  # over time, after the first convolution; otherwise each convolution has a layer normalisation
    pre_norm: bool  # whether a transformer layer normalises the input of its two parts, rather than their output
    width: int
    inner_width: int
    layers: int
    heads: int
    position_kernel: int
    position_groups: int
    epsilon: float
    outputs: int

    @property
    def shift(self) -> int:
        """The samples from one frame to the next."""
        return math.prod(self.strides)

    @property
    def span(self) -> int:
        """The samples that the convolutions make one frame of."""
        return 1 + sum((kernel - 1) * math.prod(self.strides[:n]) for n, kernel in enumerate(self.kernels))

    def frames_in(self, samples: int) -> int:
        return max((samples - self.span) // self.shift + 1, 0)

    def samples_in(self, frames: int) -> int:
        return (frames - 1) * self.shift + self.span

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each tensor, by its published name without `wav2vec2.`."""
        width, inner, last = self.width, self.inner_width, self.channels[-1]
        parts: dict[str, tuple[int, ...]] = {"feature_projection.layer_norm": (last,), "encoder.layer_norm": (width,)}
        parts |= {"feature_projection.projection": (width, last), "lm_head": (self.outputs, width)}
        for n, shape in enumerate(zip(self.channels, (1, *self.channels), self.kernels, strict=False)):
            parts[f"feature_extractor.conv_layers.{n}.conv"] = shape
            if n == 0 or not self.group_norm:
                parts[f"feature_extractor.conv_layers.{n}.layer_norm"] = shape[:1]
        layer: dict[str, tuple[int, ...]] = {"layer_norm": (width,), "final_layer_norm": (width,)}
        layer |= {f"attention.{part}_proj": (width, width) for part in ("q", "k", "v", "out")}
        layer |= {"feed_forward.intermediate_dense": (inner, width), "feed_forward.output_dense": (width, inner)}
        parts |= {f"encoder.layers.{n}.{name}": shape for n in range(self.layers) for name, shape in layer.items()}
        shapes = {f"{name}.weight": shape for name, shape in parts.items()}
        shapes |= {f"{name}.bias": own[:1] for name, own in parts.items() if self.convolution_bias or len(own) < 3}
        return shapes | {
            f"{POSITIONS}.weight_g": (1, 1, self.position_kernel),
            f"{POSITIONS}.weight_v": (width, width // self.position_groups, self.position_kernel),
            f"{POSITIONS}.bias": (width,),
        }


def layout_of(config: Mapping[str, Any], file: Source) -> Layout:
    """The layout that the contents of a `config.json` describe. Any other network is refused by name."""
    _check_architecture(config, file)
    config = _DEFAULTS | dict(config)
    for name, default in _DEFAULTS.items():
        if not _is_like(config[name], default):
            raise InputError(
                f"{name} is {config[name]!r:.60}, where a value like {default} belongs", AS_PUBLISHED, file
            )
    layout = Layout(
        channels=tuple(config["conv_dim"]),
        kernels=tuple(config["conv_kernel"]),
        strides=tuple(config["conv_stride"]),
        convolution_bias=config["conv_bias"],
        group_norm=config["feat_extract_norm"] == "group",
        pre_norm=config["do_stable_layer_norm"],
        width=config["hidden_size"],
        inner_width=config["intermediate_size"],
        layers=config["num_hidden_layers"],
        heads=config["num_attention_heads"],
        position_kernel=config["num_conv_pos_embeddings"],
        position_groups=config["num_conv_pos_embedding_groups"],
        epsilon=config["layer_norm_eps"],
        outputs=config["vocab_size"],
    )
    if not len(layout.channels) == len(layout.kernels) == len(layout.strides):
        raise InputError("conv_dim, conv_kernel and conv_stride differ in length", AS_PUBLISHED, file)
    if layout.width % layout.heads or layout.width % layout.position_groups:
        raise InputError("the heads or the groups cannot share hidden_size equally", AS_PUBLISHED, file)
    if layout.layers > _MOST_LAYERS or len(layout.kernels) > _MOST_CONVOLUTIONS:
        cause = f"the network has more than {_MOST_LAYERS} layers or {_MOST_CONVOLUTIONS} convolutions"
        raise InputError(cause, THROUGH_TOKENS, file)
    if not layout.shift <= layout.span <= _WIDEST_FRAME:
        cause = f"the network's frames leave gaps, or span more than {_WIDEST_FRAME:,} samples"
        raise InputError(cause, THROUGH_TOKENS, file)
    return layout


def _check_architecture(config: Mapping[str, Any], file: Source) -> None:
    classes = config.get("architectures")
    name = classes[0] if isinstance(classes, list) and classes else None
    if config.get("model_type") != "wav2vec2":
        cause = f"the architecture {name or config.get('model_type') or 'of this model'!s:.60} is not supported"
        raise InputError(
            f"{cause}, only Wav2Vec2ForCTC", f"If it is a CTC network, it can still be used. {THROUGH_TOKENS}", file
        )
    if name not in (None, "Wav2Vec2ForCTC"):
        cause = f"the architecture {name!s:.60} has no CTC output"
        raise InputError(cause, "Give a Wav2Vec2ForCTC model: one that was fine-tuned for recognition.", file)
    for setting, values in _SUPPORTED.items():
        if (value := config.get(setting, values[0])) not in values:
            raise InputError(f"wav2vec2 with {setting} = {value!r:.60} is not supported", THROUGH_TOKENS, file)


def _is_like(value: Any, default: Any) -> bool:
    """Whether it has the type of the default, and is positive if that is a number."""
    if type(value) is not type(default):
        return False
    if isinstance(value, list):
        return bool(value) and all(_is_like(part, default[0]) for part in value)
    return isinstance(value, bool | str) or 0 < value < math.inf
