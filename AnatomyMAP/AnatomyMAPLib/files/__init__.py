"""Sinograms and transforms in and out."""
