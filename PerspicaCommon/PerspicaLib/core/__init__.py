"""Value types and numerics: arrays in, arrays out."""
