"""What every step shares: errors, files, numbers and units."""
