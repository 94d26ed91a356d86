"""DICOM series as images, with what SUV needs. ITK mixes up frames and slopes of PET."""
