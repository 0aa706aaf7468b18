"""From a DBC to a working config: init and check."""
