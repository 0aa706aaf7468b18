"""Filter steps that the methods share. The cell axis is always last."""
