"""The OrganFitter subsystem."""
