"""Fitting the scorer and the calibration, on examples and frames that the parser was not trained on."""
