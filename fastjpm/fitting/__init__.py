"""Maximum-likelihood fits of a case's laws to a plant's records."""
