"""What every other folder uses: arrays, errors, files, kernels, limits, progress and hashing."""
