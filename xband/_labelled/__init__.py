"""The steps of a call from labelled input to labelled output, and the labels of its result."""
