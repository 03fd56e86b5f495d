"""Running a user's simulator and saving what it gives."""
