# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy line raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="waveless"}', values: 1x90}
      - {series: waveless_period_seconds, values: 300x90}
      - {series: waveless_last_decision_timestamp_seconds, values: -290+60x90}
      - {series: 'waveless_mode{mode="optimal"}', values: 1x90}
      - {series: 'waveless_mode{mode="fallback"}', values: 0x90}
      - {series: 'waveless_mode{mode="paused"}', values: 0x90}
      - {series: 'waveless_alarm{alarm="broker_unreachable"}', values: 0x90}
      - {series: 'waveless_alarm{alarm="drift_dwell"}', values: 0x90}
      - {series: 'waveless_alarm{alarm="clock_skew"}', values: 0x90}
      - {series: waveless_sorter_fill_ratio, values: 0.9x90}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[90m])", eval_time: 90m, exp_samples: []}

  - name: an idle line raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="waveless"}', values: 1x130}
      - {series: waveless_period_seconds, values: 300x130}
      - {series: waveless_last_decision_timestamp_seconds, values: -290+60x130}
      - {series: 'waveless_mode{mode="optimal"}', values: 1x130}
      - {series: 'waveless_limit{limit="orders"}', values: 1x130}
      - {series: waveless_line_stopped, values: 0x130}
      - {series: waveless_setpoint_orders_per_hour, values: 0x130}
      - {series: waveless_sorter_fill_ratio, values: 0x130}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[130m])", eval_time: 130m, exp_samples: []}

  - name: a deadline stays at risk until it is gone, while another is only briefly so
    interval: 1m
    input_series:
      - {series: 'waveless_deadline_at_risk{name="DHL",by="2026-01-05T17:00:00+01:00"}', values: 1x20 stale}
      - {series: 'waveless_deadline_at_risk{name="UPS",by="2026-01-05T19:00:00+01:00"}', values: 1x10 0x20}
    alert_rule_test:
      - {alertname: WavelessDeadlineAtRisk, eval_time: 14m}
      - alertname: WavelessDeadlineAtRisk
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, name: DHL, by: "2026-01-05T17:00:00+01:00"}
            exp_annotations:
              summary: Orders due by 2026-01-05T17:00:00+01:00 may be late. DHL
              runbook: docs/runbook.md#wavelessdeadlineatrisk
      - {alertname: WavelessDeadlineAtRisk, eval_time: 22m}

  - name: the controller goes down, then out of the scrape list
    interval: 1m
    input_series:
      - {series: 'up{job="waveless"}', values: 1 1 0 0 stale}
    alert_rule_test:
      - {alertname: WavelessDown, eval_time: 2m}
      - alertname: WavelessDown
        eval_time: 3m
        exp_alerts: &down
          - exp_labels: {severity: critical, job: waveless}
            exp_annotations:
              summary: The controller does not answer. Without it the line releases nothing.
              runbook: docs/runbook.md#wavelessdown
      - {alertname: WavelessDown, eval_time: 20m, exp_alerts: *down}

  - name: decisions stop
    interval: 1m
    input_series:
      - {series: waveless_period_seconds, values: 300x20}
      - {series: waveless_last_decision_timestamp_seconds, values: 60x20}
    alert_rule_test:
      - {alertname: WavelessStalled, eval_time: 11m}
      - alertname: WavelessStalled
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The controller has made no decision for two periods.
              runbook: docs/runbook.md#wavelessstalled

  - name: each alarm raises exactly one alert
    interval: 1m
    input_series:
      - {series: 'waveless_alarm{alarm="second_controller"}', values: 1x10}
      - {series: 'waveless_alarm{alarm="drift_dwell"}', values: 1x10}
      - {series: 'waveless_alarm{alarm="journal_failing"}', values: 1x10}
      - {series: 'waveless_alarm{alarm="assumptions_changed"}', values: 1x10}
    alert_rule_test:
      - alertname: WavelessCannotCommand
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, alarm: second_controller}
            exp_annotations:
              summary: "Setpoints may not be reaching the line: second_controller."
              runbook: docs/runbook.md#second_controller
      - alertname: WavelessModelDrift
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, alarm: drift_dwell}
            exp_annotations:
              summary: "The line no longer behaves as the site file says: drift_dwell."
              runbook: docs/runbook.md#wavelessmodeldrift
      - alertname: WavelessAlarm
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, alarm: journal_failing}
            exp_annotations:
              summary: The controller reports journal_failing.
              runbook: docs/runbook.md#journal_failing
          - exp_labels: {severity: warning, alarm: assumptions_changed}
            exp_annotations:
              summary: The controller reports assumptions_changed.
              runbook: docs/runbook.md#assumptions_changed

  - name: a short fallback passes and a lasting one does not
    interval: 1m
    input_series:
      - {series: 'waveless_mode{mode="fallback"}', values: 1 1 1 0 0 1x10}
    alert_rule_test:
      - {alertname: WavelessInFallback, eval_time: 8m}
      - alertname: WavelessInFallback
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, mode: fallback}
            exp_annotations:
              summary: The controller cannot trust the counts and is winding the release down.
              runbook: docs/runbook.md#wavelessinfallback

  - name: the sorter fills
    interval: 1m
    input_series:
      - {series: waveless_sorter_fill_ratio, values: 0.9 0.96 0.98 0.99}
    alert_rule_test:
      - {alertname: WavelessSorterNearlyFull, eval_time: 2m}
      - alertname: WavelessSorterNearlyFull
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: 99% of the chutes are busy.
              runbook: docs/runbook.md#wavelesssorternearlyfull

  - name: the site is closed for the night
    interval: 1m
    input_series:
      - {series: 'waveless_mode{mode="paused"}', values: 1x130}
      - {series: waveless_line_stopped, values: 1x130}
    alert_rule_test:
      - {alertname: WavelessHeldByOperator, eval_time: 2h}

  - name: a line is only recorded, under a site file with too few chutes
    interval: 1m
    input_series:
      - {series: 'waveless_info{tables="none"}', values: 1x70}
      - {series: 'waveless_mode{mode="paused"}', values: 1x70}
      - {series: waveless_sorter_fill_ratio, values: 2x70}
    alert_rule_test:
      - {alertname: WavelessHeldByOperator, eval_time: 70m}
      - {alertname: WavelessSorterNearlyFull, eval_time: 70m}

  - name: a pause is forgotten
    interval: 1m
    input_series:
      - {series: 'waveless_mode{mode="paused"}', values: 1x70}
      - {series: waveless_line_stopped, values: 0x70}
    alert_rule_test:
      - {alertname: WavelessHeldByOperator, eval_time: 59m}
      - alertname: WavelessHeldByOperator
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, mode: paused}
            exp_annotations:
              summary: The controller has been in paused mode for an hour.
              runbook: docs/runbook.md#wavelessheldbyoperator

  - name: the holder dies and its standby takes over, which pages nobody, even hours later
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x2 0x130}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x2 stale}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x2 stale}
      - {series: 'up{job="waveless",instance="b"}', values: 1x130}
      - {series: 'waveless_info{job="waveless",instance="b",site="north",role="control"}', values: 1x130}
      - {series: 'waveless_in_control{job="waveless",instance="b"}', values: 0x2 1x130}
      - {series: 'waveless_standing_by{job="waveless",instance="b"}', values: 1x2 0x130}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{severity="critical"}[2h])', eval_time: 2h, exp_samples: []}
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="WavelessSpareDown",instance="a"}', value: 1}
    alert_rule_test:
      - alertname: WavelessSpareDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: waveless, instance: a}
            exp_annotations:
              summary: A daemon does not answer, but another commands its line.
              runbook: docs/runbook.md#wavelesssparedown

  - name: the holder dies and its standby stays put, while another sorter is well
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x2 0x20}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x2 stale}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x2 stale}
      - {series: 'up{job="waveless",instance="b"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="b",site="north",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="b"}', values: 0x20}
      - {series: 'waveless_standing_by{job="waveless",instance="b"}', values: 1x20}
      - {series: 'up{job="waveless",instance="c"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="c",site="south",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="c"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WavelessDown",instance="a"}', value: 1}
          - {labels: '{alertname="WavelessNoController",site="north"}', value: 1}
    alert_rule_test:
      - alertname: WavelessNoController
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations:
              summary: No daemon is in control of north, so the line releases nothing.
              runbook: docs/runbook.md#wavelessnocontroller

  - name: both of a pair die
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x2 0x20}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x2 stale}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x2 stale}
      - {series: 'up{job="waveless",instance="b"}', values: 1x2 0x20}
      - {series: 'waveless_info{job="waveless",instance="b",site="north",role="control"}', values: 1x2 stale}
      - {series: 'waveless_in_control{job="waveless",instance="b"}', values: 0x2 stale}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WavelessDown",instance="a"}', value: 1}
          - {labels: '{alertname="WavelessDown",instance="b"}', value: 1}
          - {labels: '{alertname="WavelessNoController",site="north"}', value: 1}

  - name: a standby that has never answered is known by its target's site
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x20}
      - {series: 'up{job="waveless",instance="b",site="north"}', values: 0x20}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WavelessSpareDown",instance="b",site="north"}', value: 1}

  - name: two command one site, while a third commands its own
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x20}
      - {series: 'up{job="waveless",instance="b"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="b",site="north",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="b"}', values: 0x2 1x20}
      - {series: 'up{job="waveless",instance="c"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="c",site="south",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="c"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples: []
    alert_rule_test:
      - alertname: WavelessTwoControllers
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations:
              summary: 2 daemons are in control of north.
              runbook: docs/runbook.md#wavelesstwocontrollers

  - name: a site in shadow mode needs no controller, and keeps its alerts
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="shadow"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 0x20}
      - {series: 'waveless_alarm{job="waveless",instance="a",alarm="drift_dwell"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WavelessModelDrift",instance="a",alarm="drift_dwell"}', value: 1}

  - name: a site that goes back to shadow mode is no longer live
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x2 stale}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="shadow"}', values: _x3 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x2 0x20}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []

  - name: a sorter whose target is removed is forgotten
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x2 stale}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x2 stale}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x2 stale}
      - {series: 'up{job="waveless",instance="c"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="c",site="south",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="c"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []

  - name: a standby doubles no alert about the line, but its own troubles are heard
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x70}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x70}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x70}
      - {series: 'waveless_mode{job="waveless",instance="a",mode="fallback"}', values: 1x70}
      - {series: 'waveless_mode{job="waveless",instance="a",mode="paused"}', values: 1x70}
      - {series: 'waveless_sorter_fill_ratio{job="waveless",instance="a"}', values: 0.99x70}
      - {series: 'waveless_deadline_at_risk{job="waveless",instance="a"}', values: 1x70}
      - {series: 'waveless_alarm{job="waveless",instance="a",alarm="drift_dwell"}', values: 1x70}
      - {series: 'waveless_alarm{job="waveless",instance="a",alarm="counts_stale"}', values: 1x70}
      - {series: 'waveless_alarm{job="waveless",instance="a",alarm="decision_failed"}', values: 1x70}
      - {series: 'waveless_period_seconds{job="waveless",instance="a"}', values: 300x70}
      - {series: 'waveless_last_decision_timestamp_seconds{job="waveless",instance="a"}', values: 0x70}
      - {series: 'up{job="waveless",instance="b"}', values: 1x70}
      - {series: 'waveless_info{job="waveless",instance="b",site="north",role="control"}', values: 1x70}
      - {series: 'waveless_in_control{job="waveless",instance="b"}', values: 0x70}
      - {series: 'waveless_standing_by{job="waveless",instance="b"}', values: 1x70}
      - {series: 'waveless_mode{job="waveless",instance="b",mode="fallback"}', values: 1x70}
      - {series: 'waveless_mode{job="waveless",instance="b",mode="paused"}', values: 1x70}
      - {series: 'waveless_sorter_fill_ratio{job="waveless",instance="b"}', values: 0.99x70}
      - {series: 'waveless_deadline_at_risk{job="waveless",instance="b"}', values: 1x70}
      - {series: 'waveless_alarm{job="waveless",instance="b",alarm="drift_dwell"}', values: 1x70}
      - {series: 'waveless_alarm{job="waveless",instance="b",alarm="counts_stale"}', values: 1x70}
      - {series: 'waveless_alarm{job="waveless",instance="b",alarm="decision_failed"}', values: 1x70}
      - {series: 'waveless_period_seconds{job="waveless",instance="b"}', values: 300x70}
      - {series: 'waveless_last_decision_timestamp_seconds{job="waveless",instance="b"}', values: 0x70}
      - {series: 'waveless_alarm{job="waveless",instance="b",alarm="journal_failing"}', values: 1x70}
      - {series: 'up{job="waveless",instance="c"}', values: 1x70}
      - {series: 'waveless_info{job="waveless",instance="c",site="south",role="control"}', values: 1x70}
      - {series: 'waveless_in_control{job="waveless",instance="c"}', values: 1x70}
      - {series: 'waveless_alarm{job="waveless",instance="c",alarm="journal_failing"}', values: 1x70}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="WavelessStalled",instance="a"}', value: 1}
          - {labels: '{alertname="WavelessInFallback",instance="a"}', value: 1}
          - {labels: '{alertname="WavelessSorterNearlyFull",instance="a"}', value: 1}
          - {labels: '{alertname="WavelessHeldByOperator",instance="a"}', value: 1}
          - {labels: '{alertname="WavelessDeadlineAtRisk",instance="a"}', value: 1}
          - {labels: '{alertname="WavelessCannotCommand",instance="a",alarm="decision_failed"}', value: 1}
          - {labels: '{alertname="WavelessModelDrift",instance="a",alarm="drift_dwell"}', value: 1}
          - {labels: '{alertname="WavelessAlarm",instance="a",alarm="counts_stale"}', value: 1}
          - {labels: '{alertname="WavelessAlarm",instance="b",alarm="journal_failing"}', value: 1}
          - {labels: '{alertname="WavelessAlarm",instance="c",alarm="journal_failing"}', value: 1}

  - name: a standby that loses the broker pages nobody until the holder does too
    interval: 1m
    input_series:
      - {series: 'up{job="waveless",instance="a"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="a",site="north",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="a"}', values: 1x10 0x10}
      - {series: 'waveless_alarm{job="waveless",instance="a",alarm="standby_not_ready"}', values: 1x10 0x10}
      - {series: 'waveless_alarm{job="waveless",instance="a",alarm="broker_unreachable"}', values: 0x10 1x10}
      - {series: 'up{job="waveless",instance="b"}', values: 1x20}
      - {series: 'waveless_info{job="waveless",instance="b",site="north",role="control"}', values: 1x20}
      - {series: 'waveless_in_control{job="waveless",instance="b"}', values: 0x20}
      - {series: 'waveless_standing_by{job="waveless",instance="b"}', values: 0x20}
      - {series: 'waveless_alarm{job="waveless",instance="b",alarm="broker_unreachable"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="WavelessAlarm",instance="a",alarm="standby_not_ready"}', value: 1}
      - expr: count by (alertname, instance, site, alarm) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="WavelessNoController",site="north"}', value: 1}
          - {labels: '{alertname="WavelessCannotCommand",instance="a",alarm="broker_unreachable"}', value: 1}
          - {labels: '{alertname="WavelessCannotCommand",instance="b",alarm="broker_unreachable"}', value: 1}
