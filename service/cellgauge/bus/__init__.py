"""From CAN frames to samples: reading a bus, DBC layouts, decoding and sampling."""
