# On top of compose.yaml: a real pack on the host's can0, in place of the demo.
services:
  cellgauge:
    command: [run, --config, /etc/cellgauge/cellgauge.toml]
    volumes:
      - ${CELLGAUGE_CONFIG_DIR:?name the folder that holds cellgauge.toml and its DBC}:/etc/cellgauge:ro
