"""The loads in a structure under a turbine: in time, by spectra, and over a site's climate."""
