# Cases for the alerts about the inventory's health.
rule_files: [../rules.yml]
evaluation_interval: 5m
tests:
  - name: an outage of the scanner is one alert, whatever follows from it
    interval: 1m
    input_series:
      - {series: 'up{job="fabric_access_exporter", instance="a"}', values: 1x240}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="access"}', values: 1x240}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="workspaces"}', values: 0x240}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="sweep"}', values: 0x240}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="links"}', values: 0x100 1x140}
      - {series: 'fabric_api_throttled_until_timestamp_seconds{job="fabric", instance="a", api="sweep"}', values: 99999x240}
      - {series: 'fabric_api_requests_total{job="fabric", instance="a", api="workspaces", code="200"}', values: 0x240}
      - {series: 'fabric_api_requests_total{job="fabric", instance="a", api="workspaces", code="429"}', values: 0+1x240}
      - {series: 'fabric_inventory_oldest_sweep_timestamp_seconds{job="fabric", instance="a"}', values: 1x240}
      - {series: 'fabric_inventory_sweep_interval_seconds{job="fabric", instance="a"}', values: 3600x240}
      - {series: 'fabric_watchlist_unresolved_workspaces{job="fabric", instance="a", watchlist="finance"}', values: 1x240}
      - {series: 'fabric_watchlist_users{job="fabric", instance="a", watchlist="finance"}', values: 0x240}
    alert_rule_test:
      - {eval_time: 25m, alertname: FabricInventoryFailing}
      - {eval_time: 25m, alertname: FabricWorkspaceUnresolved}
      - eval_time: 30m
        alertname: FabricInventoryFailing
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: a}
            exp_annotations:
              summary: The exporter cannot keep its inventory.
              description: a may miss roles, shares and links that no scan of a watched user shows. Its log and its doctor command give the cause.
    promql_expr_test:
      - eval_time: 240m
        expr: count by (alertname) (count_over_time(ALERTS{alertstate="firing"}[4h]))
        exp_samples: [{labels: '{alertname="FabricInventoryFailing"}', value: 1}]

  - name: the inventory is stale by its own interval, and not before its first sweep
    interval: 1m
    input_series:
      - {series: 'fabric_inventory_oldest_sweep_timestamp_seconds{job="fabric", instance="stale"}', values: 60x200}
      - {series: 'fabric_inventory_sweep_interval_seconds{job="fabric", instance="stale"}', values: 3600x200}
      - {series: 'fabric_inventory_oldest_sweep_timestamp_seconds{job="fabric", instance="large"}', values: 60x200}
      - {series: 'fabric_inventory_sweep_interval_seconds{job="fabric", instance="large"}', values: 14400x200}
      - {series: 'fabric_inventory_oldest_sweep_timestamp_seconds{job="fabric", instance="new"}', values: 0x200}
      - {series: 'fabric_inventory_sweep_interval_seconds{job="fabric", instance="new"}', values: 3600x200}
    alert_rule_test:
      - {eval_time: 195m, alertname: FabricInventoryStale}
      - eval_time: 200m
        alertname: FabricInventoryStale
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: stale}
            exp_annotations:
              summary: Workspaces are swept far less often than planned.
              description: stale has not swept some workspace for 3h 19m 0s.

  - name: a list of workspaces needs no users, but its names must resolve
    interval: 1m
    input_series:
      - {series: 'fabric_watchlist_users{job="fabric", instance="a", watchlist="finance"}', values: 0x30}
      - {series: 'fabric_watchlist_unresolved_workspaces{job="fabric", instance="a", watchlist="finance"}', values: 0x30}
      - {series: 'fabric_watchlist_unresolved_workspaces{job="fabric", instance="a", watchlist="typo"}', values: 2x30}
    alert_rule_test:
      - {eval_time: 30m, alertname: FabricWatchListEmpty}
      - {eval_time: 10m, alertname: FabricWorkspaceUnresolved}
      - eval_time: 15m
        alertname: FabricWorkspaceUnresolved
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: a, watchlist: typo}
            exp_annotations:
              summary: A workspace on a watch list is unknown or ambiguous.
              description: 2 workspace(s) on the watch list typo cannot be resolved. The log of a names them.
