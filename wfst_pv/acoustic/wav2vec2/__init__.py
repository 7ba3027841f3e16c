"""wav2vec2 networks that were fine-tuned with CTC, as the transformers library saves them.

`acoustics` is the whole, behind the interface. `checkpoint` finds or downloads a model's files, and reads its `layout`,
its tokens and its weights. `network` runs those on JAX, with the layers and products of the `neural` package.
"""
