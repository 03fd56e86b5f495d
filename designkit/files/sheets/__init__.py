"""Run sheets: reading them as they were saved, and changing them in place."""
