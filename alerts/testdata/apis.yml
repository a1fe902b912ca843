# Cases for the alerts about Microsoft's APIs.
rule_files: [../rules.yml]
evaluation_interval: 5m
tests:
  - name: a failed sign-in is one alert, which a restart does not end
    interval: 1m
    input_series:
      - {series: 'up{job="fabric_access_exporter", instance="a"}', values: 1x90}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="access"}', values: 0x28 stale _ 1 0x58}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="activity"}', values: 0x90}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="graph"}', values: 0x90}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="sweep"}', values: 0x90}
      - {series: 'fabric_watchlist_unresolved_workspaces{job="fabric", instance="a", watchlist="all"}', values: 1x90}
      - {series: 'fabric_watchlist_unresolved_groups{job="fabric", instance="a", watchlist="all"}', values: 1x90}
      - {series: 'fabric_watchlist_scan_interval_seconds{job="fabric", instance="a", watchlist="all"}', values: 300x90}
      - {series: 'fabric_user_info{job="fabric", instance="a", user="failing", watchlist="all", guest="false"}', values: 1x90}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="failing"}', values: 0x90}
      - {series: 'fabric_user_info{job="fabric", instance="a", user="ageing", watchlist="all", guest="false"}', values: 1x90}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="ageing"}', values: 1x90}
      - {series: 'fabric_user_last_success_timestamp_seconds{job="fabric", instance="a", user="ageing"}', values: 0x90}
      - {series: 'fabric_user_info{job="fabric", instance="a", user="waiting", watchlist="all", guest="false"}', values: 1x90}
      # Another tenant has a short outage.
      - {series: 'fabric_api_up{job="fabric", instance="b", api="access"}', values: 1x19 0x9 1x60}
    alert_rule_test:
      - {eval_time: 5m, alertname: FabricAPIFailing}
      - eval_time: 30m
        alertname: FabricAPIFailing
        exp_alerts: &failing
          - exp_labels: {severity: critical, category: health, job: fabric, instance: a, api: access}
            exp_annotations:
              summary: The exporter cannot sign in or read the access API.
              description: No user can be scanned by a. Its log and its doctor command give the cause.
      - {eval_time: 35m, alertname: FabricAPIFailing, exp_alerts: *failing}
    promql_expr_test:
      - eval_time: 90m
        expr: count by (alertname) (ALERTS)
        exp_samples: [{labels: '{alertname="FabricAPIFailing"}', value: 1}]

  - name: one long pause is not throttling for long, and repeated ones are
    interval: 1m
    input_series:
      - {series: 'fabric_api_throttled_until_timestamp_seconds{job="fabric", instance="never", api="access"}', values: 0x100}
      - {series: 'fabric_api_throttled_until_timestamp_seconds{job="fabric", instance="once", api="access"}', values: 3610x100}
      # Paused for 40 minutes of each hour.
      - {series: 'fabric_api_throttled_until_timestamp_seconds{job="fabric", instance="shared", api="access"}', values: 2400x59 6000x40}
    alert_rule_test:
      - {eval_time: 65m, alertname: FabricAPIThrottled}
      - eval_time: 100m
        alertname: FabricAPIThrottled
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: shared, api: access}
            exp_annotations:
              summary: Microsoft keeps throttling the exporter.
              description: The access API has paused shared for 80 of the last 120 minutes. Something else may be using the same identity.

  - name: endless short pauses are throttling, and a few, or some among successes, are not
    interval: 1m
    input_series:
      - {series: 'fabric_api_requests_total{job="fabric", instance="endless", api="access", code="200"}', values: 0+3x10 30x70}
      - {series: 'fabric_api_requests_total{job="fabric", instance="endless", api="access", code="429"}', values: 0x10 1+1x70}
      - {series: 'fabric_api_requests_total{job="fabric", instance="idle", api="access", code="200"}', values: 7x80}
      - {series: 'fabric_api_requests_total{job="fabric", instance="idle", api="access", code="429"}', values: 0x30 4x50}
      - {series: 'fabric_api_requests_total{job="fabric", instance="busy", api="access", code="200"}', values: 0+3x80}
      - {series: 'fabric_api_requests_total{job="fabric", instance="busy", api="access", code="429"}', values: 0+1x80}
    alert_rule_test:
      - {eval_time: 45m, alertname: FabricAPIThrottled}
      - eval_time: 75m
        alertname: FabricAPIThrottled
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: endless, api: access}
            exp_annotations:
              summary: Microsoft keeps throttling the exporter.
              description: The access API keeps answering endless with 429, and no request succeeds. Something else may be using the same identity.

  - name: the activity log, Graph and a group each fail by themselves
    interval: 1m
    input_series:
      - {series: 'fabric_api_up{job="fabric", instance="a", api="access"}', values: 1x60}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="activity"}', values: 0x19 stale 0x39}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="graph"}', values: 0x19 stale 0x39}
      - {series: 'fabric_watchlist_unresolved_groups{job="fabric", instance="a", watchlist="all"}', values: 1x60}
      - {series: 'fabric_api_up{job="fabric", instance="b", api="activity"}', values: 0x20 1x39}
      - {series: 'fabric_api_up{job="fabric", instance="b", api="graph"}', values: 0x15 1x44}
      - {series: 'fabric_watchlist_unresolved_groups{job="fabric", instance="b", watchlist="admins"}', values: 2x60}
      - {series: 'fabric_watchlist_unresolved_groups{job="fabric", instance="b", watchlist="all"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 60m, alertname: FabricAPIFailing}
      - {eval_time: 55m, alertname: FabricActivityLogFailing}
      - eval_time: 60m
        alertname: FabricActivityLogFailing
        exp_alerts:
          - exp_labels: {severity: info, category: health, job: fabric, instance: a, api: activity}
            exp_annotations:
              summary: The exporter cannot read the activity log.
              description: a gets no hints. The rotation still finds every lasting change, but later.
      - {eval_time: 25m, alertname: FabricGraphFailing}
      - eval_time: 30m
        alertname: FabricGraphFailing
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: a, api: graph}
            exp_annotations:
              summary: The exporter cannot read Microsoft Graph.
              description: a watches the group members that it last saw. Whoever joins a group now is not watched.
      - {eval_time: 30m, alertname: FabricGroupUnresolved}
      - eval_time: 60m
        alertname: FabricGroupUnresolved
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: b, watchlist: admins}
            exp_annotations:
              summary: A group on a watch list is unknown, ambiguous or unreadable.
              description: 2 group(s) on the watch list admins cannot be resolved. The log of b names them.
