"""The TNVDeconvolution subsystem."""
