"""Files of prices, loads, PV and weather."""
