"""The HMM set: the half of a model that graphs are built from and searched with.

Read `hmm_set` first. It joins the phones, the `topology` of each, and the decision `tree` that gives each HMM state its
pdf. The tree may ask about a phone's `tags` as well as its neighbours, and `questions` puts what it asks into words.
"""
