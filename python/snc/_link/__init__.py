"""The link over the air: bursts, packets, receivers, calibration and radios."""
