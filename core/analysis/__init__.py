"""What every kind judges with: responses, results, detection, bounds and arithmetic."""
