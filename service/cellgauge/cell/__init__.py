"""The cell model, its JSON file, the presets and a simulator."""
