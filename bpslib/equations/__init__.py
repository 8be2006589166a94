"""From arrays to stacked systems of estimating equations."""
