# Cases for the alerts about users whose data is missing or old.
rule_files: [../rules.yml]
evaluation_interval: 5m
tests:
  - name: a failing user is one alert across a restart and an outage, until a scan succeeds
    interval: 1m
    input_series:
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="typo@example.com"}', values: 0x29 stale 0x30 stale _x20 0x35 1x5}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="once@example.com"}', values: 0x40 1x80}
      - {series: 'fabric_api_up{job="fabric", instance="a", api="access"}', values: 1x61 stale _x20 0x40}
    alert_rule_test:
      - {eval_time: 55m, alertname: FabricUserScanFailing}
      - eval_time: 60m
        alertname: FabricUserScanFailing
        exp_alerts: &typo
          - exp_labels: {severity: warning, category: health, job: fabric, user: typo@example.com}
            exp_annotations:
              summary: A user cannot be scanned.
              description: The last scan of typo@example.com failed, and none has succeeded for an hour or more. Their changes are not found.
      - {eval_time: 80m, alertname: FabricUserScanFailing, exp_alerts: *typo}
      - {eval_time: 115m, alertname: FabricUserScanFailing, exp_alerts: *typo}
      - {eval_time: 120m, alertname: FabricUserScanFailing}
      - {eval_time: 60m, alertname: FabricManyUserScansFailing}

  - name: eleven failing users are one alert, which hides nothing in another tenant
    interval: 1m
    input_series:
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="1"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="2"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="3"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="4"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="5"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="6"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="7"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="8"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="9"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="10"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="11"}', values: 0x60}
      - {series: 'fabric_user_scan_success{job="fabric", instance="b", user="typo@example.com"}', values: 0x60}
    alert_rule_test:
      - eval_time: 60m
        alertname: FabricManyUserScansFailing
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: a}
            exp_annotations:
              summary: Many users cannot be scanned.
              description: The last scan of 11 users of a failed, so their changes are not found.
      - {eval_time: 60m, alertname: FabricUserScanFailing, exp_alerts: *typo}

  - name: data is stale against the interval of its own list and tenant
    interval: 1m
    input_series:
      - {series: 'fabric_watchlist_scan_interval_seconds{job="fabric", instance="a", watchlist="admins"}', values: 900x15 stale}
      - {series: 'fabric_watchlist_scan_interval_seconds{job="fabric", instance="a", watchlist="all"}', values: 604800x20}
      - {series: 'fabric_watchlist_scan_interval_seconds{job="fabric", instance="b", watchlist="all"}', values: 604800x20}
      # Two hours old, where 15 minutes are allowed. Their scrape fails at the end.
      - {series: 'fabric_user_info{job="fabric", instance="a", user="ada", watchlist="admins", guest="false"}', values: 1x15 stale}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="ada"}', values: 1x15 stale}
      - {series: 'fabric_user_last_success_timestamp_seconds{job="fabric", instance="a", user="ada"}', values: -7200x15 stale}
      - {series: 'fabric_user_info{job="fabric", instance="a", user="bob", watchlist="admins", guest="true"}', values: 1x15 stale}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="bob"}', values: 1x15 stale}
      - {series: 'fabric_user_last_success_timestamp_seconds{job="fabric", instance="a", user="bob"}', values: -7200x15 stale}
      # As old, but failing, which is another alert.
      - {series: 'fabric_user_info{job="fabric", instance="a", user="left", watchlist="admins", guest="false"}', values: 1x20}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="left"}', values: 0x20}
      - {series: 'fabric_user_last_success_timestamp_seconds{job="fabric", instance="a", user="left"}', values: -7200x20}
      # Eight days old and fifteen days old, where a week is allowed.
      - {series: 'fabric_user_info{job="fabric", instance="a", user="eve", watchlist="all", guest="false"}', values: 1x20}
      - {series: 'fabric_user_scan_success{job="fabric", instance="a", user="eve"}', values: 1x20}
      - {series: 'fabric_user_last_success_timestamp_seconds{job="fabric", instance="a", user="eve"}', values: -691200x20}
      - {series: 'fabric_user_info{job="fabric", instance="b", user="eve", watchlist="all", guest="false"}', values: 1x20}
      - {series: 'fabric_user_scan_success{job="fabric", instance="b", user="eve"}', values: 1x20}
      - {series: 'fabric_user_last_success_timestamp_seconds{job="fabric", instance="b", user="eve"}', values: -1296000x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: FabricDataStale}
      - eval_time: 20m
        alertname: FabricDataStale
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: a, watchlist: admins}
            exp_annotations:
              summary: &stale Users are scanned far less often than the budget allows.
              description: The data of 2 user(s) on the watch list admins of a is older than twice the list's scan interval plus an hour.
          - exp_labels: {severity: warning, category: health, job: fabric, instance: b, watchlist: all}
            exp_annotations:
              summary: *stale
              description: The data of 1 user(s) on the watch list all of b is older than twice the list's scan interval plus an hour.

  - name: a 37-hour first rotation is quiet while it moves
    interval: 1m
    input_series:
      - {series: 'fabric_watchlist_scan_interval_seconds{job="fabric", instance="moving", watchlist="all"}', values: 133200x80}
      - {series: 'fabric_user_info{job="fabric", instance="moving", user="waiting", watchlist="all", guest="false"}', values: 1x80}
      - {series: 'fabric_scans_total{job="fabric", instance="moving", trigger="rotation", result="success"}', values: 0+1x80}
      - {series: 'fabric_user_info{job="fabric", instance="stuck", user="waiting", watchlist="all", guest="false"}', values: 1x80}
      - {series: 'fabric_scans_total{job="fabric", instance="stuck", trigger="rotation", result="success"}', values: 7x80}
      # Everyone has been scanned, and nobody is due for days.
      - {series: 'fabric_user_info{job="fabric", instance="idle", user="done", watchlist="all", guest="false"}', values: 1x80}
      - {series: 'fabric_user_scan_success{job="fabric", instance="idle", user="done"}', values: 1x80}
    alert_rule_test:
      - {eval_time: 80m, alertname: FabricDataStale}
      - {eval_time: 55m, alertname: FabricFirstScansStalled}
      - eval_time: 80m
        alertname: FabricFirstScansStalled
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: stuck}
            exp_annotations:
              summary: Users wait for their first scan, and no scan is made.
              description: stuck has finished no scan for an hour or more, while 1 user(s) have never been tried.

  - name: a stall is one critical alert, which a restart does not end and throttling does not hide
    interval: 1m
    input_series:
      - {series: 'fabric_scan_due_timestamp_seconds{job="fabric", instance="stuck"}', values: 60x77 stale _x3 60x10 5640x10}
      - {series: 'fabric_api_throttled_until_timestamp_seconds{job="fabric", instance="stuck", api="access"}', values: 7200x100}
      - {series: 'fabric_scan_due_timestamp_seconds{job="fabric", instance="busy"}', values: 1+60x100}
      - {series: 'fabric_scan_due_timestamp_seconds{job="fabric", instance="idle"}', values: 86400x100}
      - {series: 'fabric_scan_due_timestamp_seconds{job="fabric", instance="nobody"}', values: 0x100}
      - {series: 'fabric_scan_due_timestamp_seconds{job="fabric", instance="refused"}', values: 60x100}
      - {series: 'fabric_api_up{job="fabric", instance="refused", api="access"}', values: 0x100}
    alert_rule_test:
      - {eval_time: 75m, alertname: FabricScansStalled}
      - eval_time: 80m
        alertname: FabricScansStalled
        exp_alerts:
          - exp_labels: {severity: critical, category: health, job: fabric, instance: stuck}
            exp_annotations:
              summary: Users are due, and no scan succeeds.
              description: No scan by stuck has succeeded for 1h 19m 0s while users were due, so no change is found.
      - {eval_time: 95m, alertname: FabricScansStalled}

  - name: a watch list that has become empty, but not one whose group is unresolved
    interval: 1m
    input_series:
      - {series: 'fabric_watchlist_users{job="fabric", instance="a", watchlist="admins"}', values: 3x9 0x20}
      - {series: 'fabric_watchlist_unresolved_groups{job="fabric", instance="a", watchlist="admins"}', values: 0x30}
      - {series: 'fabric_watchlist_users{job="fabric", instance="a", watchlist="typo"}', values: 0x30}
      - {series: 'fabric_watchlist_unresolved_groups{job="fabric", instance="a", watchlist="typo"}', values: 1x30}
      - {series: 'fabric_watchlist_users{job="fabric", instance="a", watchlist="all"}', values: 0x4 90x25}
    alert_rule_test:
      - {eval_time: 20m, alertname: FabricWatchListEmpty}
      - eval_time: 25m
        alertname: FabricWatchListEmpty
        exp_alerts:
          - exp_labels: {severity: warning, category: health, job: fabric, instance: a, watchlist: admins}
            exp_annotations:
              summary: A watch list has no users.
              description: The watch list admins of a has no users, so it reports no change.
