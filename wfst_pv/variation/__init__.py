"""Learning from speech how words are really said: counts of variants, and the weights and models made from them."""
