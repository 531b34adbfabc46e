"""What the public API calls: one module for each job."""
