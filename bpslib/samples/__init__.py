"""What the user declares: the data, the design and the target."""
