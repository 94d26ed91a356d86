"""The four calibrations: pivot, landmarks, temporal and N-wire probe."""
