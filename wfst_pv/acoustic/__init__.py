"""The acoustic model: HMM topologies, the tree that ties their states to pdfs, and Gaussian mixtures.

`load` reads a model, ours or Sphinx's. `scorer` turns features into scores; only it and `gaussians` need JAX.
"""
