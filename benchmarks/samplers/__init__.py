"""Our sampler, its variants and its peers, behind one interface."""
