"""What every layer uses: errors, argument checks, files, caches and working days."""
