"""Neural acoustics: a frozen Whisper encoder, and a small trained head that predicts the pdfs of an HMM set.

`acoustics` is the whole, behind the interface. Samples become a `log_mel` spectrogram, which goes through the `encoder`
and the `head`. `pretrained` finds or downloads the encoder's weights, and `layers` has what the two networks share.
"""
