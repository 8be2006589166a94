"""A deck of slides for each week, made of the chapters' own cells and stored figures."""
