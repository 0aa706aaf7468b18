"""Where snapshots go: MQTT, Prometheus, the page and CSV files."""
