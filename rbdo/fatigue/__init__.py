"""Rainflow counting, S-N curves, welds, lifetime damage and cracks."""
