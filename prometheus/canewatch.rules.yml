# Alert rules for a scrape job named "canewatch". `canewatch status` gives the detail of each.
groups:
  - name: canewatch
    rules:
      - alert: CanewatchDown
        expr: up{job="canewatch"} == 0 or absent(up{job="canewatch"})
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: The daemon does not answer. If it refuses to start, its log says why.
      - alert: CanewatchNotAdvancing
        expr: canewatch_daemon_state{state=~"stuck|paused|failing"} == 1
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "The daemon is {{ $labels.state }}. Run `canewatch status`."
      - alert: CanewatchLedgerDamaged
        expr: canewatch_ledger_damaged == 1
        labels: { severity: critical }
        annotations:
          summary: Stop the daemon and run `canewatch recover`.
      - alert: CanewatchNothingCanArrive
        expr: canewatch_inbox_unreadable == 1 or canewatch_disk_fault_files > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: Files cannot be read or stored. Check the inbox and the data disk.
      - alert: CanewatchDiskFilling
        expr: canewatch_disk_left_seconds < 14 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The disk is full in {{ $value | humanizeDuration }}. Free space, or lower keep_days."
      - alert: CanewatchNoScenes
        expr: canewatch_outage == 1 or canewatch_starved == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.stream }} gets no scenes. Check what delivers them, and its grid."
      - alert: CanewatchCellsFailing
        expr: canewatch_failing_cells > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} cells of {{ $labels.stream }} fail. Status names the cause."
      - alert: CanewatchDataDamaged
        expr: canewatch_damaged_files > 0 or canewatch_lost_results > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Stored data of {{ $labels.stream }} are damaged. Run `canewatch verify`."
      - alert: CanewatchSatelliteSilent
        expr: canewatch_satellite_silent == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.platform }} has stopped in {{ $labels.stream }}, while others go on."
      - alert: CanewatchLateScenes
        expr: canewatch_late_scenes > 0
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: "Scenes of {{ $labels.stream }} came for a frozen season, and wait for a thaw."
      - alert: CanewatchFetchFailing
        expr: canewatch_fetch_failing == 1
        for: 12h
        labels: { severity: warning }
        annotations:
          summary: Granules cannot be fetched. Status names the cause.
      - alert: CanewatchReloadFailed
        expr: canewatch_reload_failed == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The old settings go on. Mend the station file and reload again.
      - alert: CanewatchReceiverBlocked
        expr: canewatch_receiver_failing == 1 or canewatch_refused_alerts > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Alerts do not reach {{ $labels.receiver }}. Run `canewatch alerts --test`."
