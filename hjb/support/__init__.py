"""What every layer needs: errors, the limits on memory and cores, and confidence intervals."""
