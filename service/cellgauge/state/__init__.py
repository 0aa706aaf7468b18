"""What the estimators have learned, kept across restarts."""
