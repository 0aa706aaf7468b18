# The daemon debounces its own alarms, so those need no `for`.
groups:
  - name: cellgauge
    rules:
      - alert: CellgaugeDiverged
        expr: cellgauge_alarm_active{kind="divergence", primary="true"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.bench }}/{{ $labels.pack }}{{ with $labels.cell }} cell {{ . }}{{ end }}: the estimate diverged ({{ $labels.cause }})"
          runbook: docs/alerts.md#cellgaugediverged

      - alert: CellgaugeLimit
        expr: cellgauge_alarm_active{kind="limit"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.bench }}/{{ $labels.pack }}{{ with $labels.cell }} cell {{ . }}{{ end }}: {{ $labels.cause }}"
          runbook: docs/alerts.md#cellgaugelimit

      - alert: CellgaugeStale
        expr: cellgauge_alarm_active{kind="stale"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bench }}/{{ $labels.pack }}{{ with $labels.cell }} cell {{ . }}{{ end }}: stale data ({{ $labels.cause }})"
          runbook: docs/alerts.md#cellgaugestale

      - alert: CellgaugeDrift
        expr: cellgauge_alarm_active{kind="drift"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bench }}/{{ $labels.pack }}{{ with $labels.cell }} cell {{ . }}{{ end }}: drifts from its neighbours ({{ $labels.cause }})"
          runbook: docs/alerts.md#cellgaugedrift

      - alert: CellgaugeBusDown
        expr: cellgauge_can_bus_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.bench }}: bus {{ $labels.bus }} is down"
          runbook: docs/alerts.md#cellgaugebusdown

      - alert: CellgaugeDaemonDown
        expr: up{job="cellgauge"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer"
          runbook: docs/alerts.md#cellgaugedaemondown

      - alert: CellgaugeNotTicking
        expr: rate(cellgauge_ticks_total[1m]) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.bench }}: the daemon answers but has stopped updating"
          runbook: docs/alerts.md#cellgaugenotticking

      - alert: CellgaugeFramesLost
        expr: increase(cellgauge_can_lost_frames_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bench }}: bus {{ $labels.bus }} keeps losing frames"
          runbook: docs/alerts.md#cellgaugeframeslost

      - alert: CellgaugeBrokerDown
        expr: cellgauge_mqtt_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bench }}: no connection to the MQTT broker"
          runbook: docs/alerts.md#cellgaugebrokerdown

      - alert: CellgaugeCannotWrite
        expr: cellgauge_storage_ok == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bench }}: cannot write the {{ $labels.use }}"
          runbook: docs/alerts.md#cellgaugecannotwrite

      - alert: CellgaugeNameClash
        expr: count by (bench) (cellgauge_build_info) > 1 or max by (bench) (cellgauge_name_clash) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Several daemons are named {{ $labels.bench }}"
          runbook: docs/alerts.md#cellgaugenameclash
