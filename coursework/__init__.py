"""The course packs: eight assignments and a capstone, and the command that marks them."""
