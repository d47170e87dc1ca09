"""What every room needs: errors, the limits on memory and cores, and confidence intervals."""
