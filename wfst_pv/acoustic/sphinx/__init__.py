"""Reading CMU Sphinx's model folders, such as the built-in `en-us`, as an HMM set and Gaussian mixtures."""
