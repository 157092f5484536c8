"""From observations to distributions that carry their statistical uncertainty (ProbWind, chapter 4)."""
