"""What every method's estimator shares: its three steps, its named sums and its checks."""
