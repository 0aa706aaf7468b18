apiVersion: 1
providers:
  - name: cellgauge
    folder: cellgauge
    type: file
    options: {path: /etc/grafana/dashboards}
