"""A tower and pile in soil, sized on a site's whole climate."""
