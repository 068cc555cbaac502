"""The systems that the papers compare the HVS model with, and their goal classifier."""
