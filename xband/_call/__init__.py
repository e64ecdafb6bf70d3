"""What the methods share: the steps of a call, and the labels of its result."""
