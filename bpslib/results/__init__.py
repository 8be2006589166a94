"""What a method returns, and how it is shown."""
