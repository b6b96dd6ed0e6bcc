"""Signal processing: arrays in, arrays out. `simd` explains the layout that they share."""
