"""What the estimators share, and those of their numerics that are too long for their own files."""
