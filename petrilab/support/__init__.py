"""What every layer needs: errors, limits, progress, compilation and the display hook."""
