"""The HMM set: the half of a model that graphs are built from and searched with.

`hmm_set` joins the phones, the `topology` of each, and the `tree` that gives each HMM state its pdf. The tree may ask
about a phone's `tags` as well as its neighbours, and `questions` says in words what it asks.
"""
