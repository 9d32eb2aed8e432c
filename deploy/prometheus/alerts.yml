# Critical: the line is losing throughput or is in danger now. Warning: look into it this shift.
# Each `runbook` is a place in the project's docs; put your copy's address in front of it.
groups:
  - name: waveless
    rules:
      - alert: WavelessDown
        expr: up{job="waveless"} == 0 or absent(up{job="waveless"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller does not answer. Without it the line releases nothing.
          runbook: docs/runbook.md#wavelessdown

      - alert: WavelessStalled
        expr: time() - waveless_last_decision_timestamp_seconds > 2 * waveless_period_seconds
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller has made no decision for two periods.
          runbook: docs/runbook.md#wavelessstalled

      - alert: WavelessCannotCommand
        expr: waveless_alarm{alarm=~"broker_unreachable|subscription_refused|setpoint_not_read_back|second_controller|decision_failed"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Setpoints may not be reaching the line: {{ $labels.alarm }}."
          runbook: "docs/runbook.md#{{ $labels.alarm }}"

      - alert: WavelessInFallback
        expr: waveless_mode{mode="fallback"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The controller cannot trust the counts and is winding the release down.
          runbook: docs/runbook.md#wavelessinfallback

      - alert: WavelessSorterNearlyFull
        expr: waveless_sorter_fill_ratio > 0.97
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the chutes are busy."
          runbook: docs/runbook.md#wavelesssorternearlyfull

      - alert: WavelessHeldByOperator
        expr: waveless_mode{mode=~"manual|paused"} == 1 unless ignoring(mode) waveless_line_stopped == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The controller has been in {{ $labels.mode }} mode for an hour.
          runbook: docs/runbook.md#wavelessheldbyoperator

      - alert: WavelessModelDrift
        expr: waveless_alarm{alarm=~"drift_.*"} == 1
        labels: {severity: warning}
        annotations:
          summary: "The line no longer behaves as the site file says: {{ $labels.alarm }}."
          runbook: docs/runbook.md#wavelessmodeldrift

      # Every other alarm, so that none that a later release adds goes unheard.
      - alert: WavelessAlarm
        expr: waveless_alarm{alarm!~"drift_.*|broker_unreachable|subscription_refused|setpoint_not_read_back|second_controller|decision_failed"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The controller reports {{ $labels.alarm }}."
          runbook: "docs/runbook.md#{{ $labels.alarm }}"
