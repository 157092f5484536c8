"""Physical constants."""

GRAVITY = 9.80665
AIR_DENSITY = 1.225
WATER_DENSITY = 1027.0  # as for the OC3 monopile
FLOATER_WATER_DENSITY = 1025.0  # as for OC4, whose draft depends on it
SECONDS_PER_YEAR = 365.25 * 24 * 3600
