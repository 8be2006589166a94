"""From a data frame and arguments to checked arrays."""
