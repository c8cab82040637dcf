"""Expected values and likelihoods, one kind of data to a module."""
