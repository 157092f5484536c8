"""Study files: reading them, and the keys that their kinds share."""
