# Alert rules for nodes that serve metrics. Name this file under rule_files, and the scrape job "fogsvd".
groups:
  - name: fogsvd
    rules:
      - alert: FogsvdEpisode
        expr: fogsvd_in_episode == 1
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is over its limits, silent or frozen" }
      - alert: FogsvdNodeDown
        expr: up{job="fogsvd"} == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer" }
      - alert: FogsvdDeviceUnheard
        expr: fogsvd_devices_unheard > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $value }} devices send nothing; fogsvd status names them" }
      - alert: FogsvdNodeFailed
        expr: fogsvd_failed == 1
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} has given up on its run; fogsvd status says why" }
      - alert: FogsvdNodeStalled
        expr: fogsvd_stalled == 1
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} waits for a peer, its source or a receiver" }
      - alert: FogsvdNotificationsWait
        expr: fogsvd_notifications_waiting > 0
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "A receiver of {{ $labels.instance }} does not take its notifications" }
      - alert: FogsvdRowsLeftOut
        expr: increase(fogsvd_bad_records_total[1h]) > 0.1 * increase(fogsvd_records_total[1h])
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} leaves out more than a tenth of what it reads" }
