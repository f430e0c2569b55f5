"""Option chains, and the surfaces, prices and calibrations that follow from them."""
