"""Load cases, targets, partial factors, fragility and standard uncertainty models."""
