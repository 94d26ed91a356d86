"""PLUS's file formats."""
