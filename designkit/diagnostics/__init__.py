"""Design measures, validation and sensitivity."""
