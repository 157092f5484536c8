"""A tower and pile in soil, assessed and sized on a site's whole climate."""
