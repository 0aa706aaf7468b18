"""The stages that each row goes through, a file each. `monitor/cells.py` puts them in order."""
