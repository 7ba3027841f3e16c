"""Neural acoustics: a frozen Whisper encoder, and a small trained head that predicts the pdfs of an HMM set.

`acoustics` is the whole, behind the interface. Samples become a `log_mel` spectrogram, which goes through the `encoder`
and the `head`, whose shapes are in `head_layout`. Whisper's own `text_decoder`, with its `tokenizer`, serves only for
rescoring. `pretrained` finds or downloads Whisper's weights. `layers` and `transformer` have what the networks share,
and `products` multiplies their matrices, on some processors with `integer_kernels`.
"""
