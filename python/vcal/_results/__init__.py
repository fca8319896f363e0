"""What a fit reports: summaries, diagnostics and predictions."""
