# Cases for the alerts about findings. sentences_test.go has each wording.
rule_files: [../rules.yml]
evaluation_interval: 5m
tests:
  - name: a finding is one alert while its reach, its link and its pod change, and across a gap
    interval: 1m
    input_series:
      - series: fabric_finding_timestamp_seconds{job="fabric", instance="old", pod="old", finding="7", kind="role", direction="gained", privileged="true", watchlist="all", principal="Data Eng", principal_type="group", workspace="Finance", target="Finance", access="Contributor", actor="grace@example.com", sensitivity="Confidential"}
        values: 60x7 stale
      - {series: 'fabric_finding_users{job="fabric", instance="old", pod="old", finding="7"}', values: 99x2 100x4 stale}
      - {series: 'fabric_finding_items{job="fabric", instance="old", pod="old", finding="7"}', values: 30x7 stale}
      - {series: 'fabric_access_exporter_web_info{job="fabric", instance="old", pod="old", external_url="https://a.example.com"}', values: 1x7 stale}
      - series: fabric_finding_timestamp_seconds{job="fabric", instance="new", pod="new", finding="7", kind="role", direction="gained", privileged="true", watchlist="all", principal="Data Eng", principal_type="group", workspace="Finance", target="Finance", access="Contributor", actor="grace@example.com", sensitivity="Confidential"}
        values: _x50 60x10 stale
      - {series: 'fabric_finding_users{job="fabric", instance="new", pod="new", finding="7"}', values: _x50 101x10 stale}
      - {series: 'fabric_finding_items{job="fabric", instance="new", pod="new", finding="7"}', values: _x50 30x10 stale}
      - {series: 'fabric_access_exporter_web_info{job="fabric", instance="new", pod="new", external_url="https://b.example.com"}', values: _x50 1x7 stale}
      - {series: 'fabric_access_exporter_web_info{job="fabric", instance="new", pod="new"}', values: _x58 1x70}
    alert_rule_test:
      - eval_time: 45m
        alertname: FabricAccessGained
        exp_alerts:
          - exp_labels: &role {severity: critical, category: change, raised: "60", job: fabric, finding: "7", kind: role, direction: gained, privileged: "true", watchlist: all, principal: Data Eng, principal_type: group, workspace: Finance, target: Finance, access: Contributor, actor: grace@example.com, sensitivity: Confidential}
            exp_annotations:
              summary: Privileged access was gained.
              description: grace@example.com made the group "Data Eng" Contributor of the workspace "Finance". This reaches 100 watched users and 30 items, some labelled "Confidential". https://a.example.com/findings/7
      - eval_time: 55m
        alertname: FabricAccessGained
        exp_alerts:
          - exp_labels: *role
            exp_annotations:
              summary: Privileged access was gained.
              description: grace@example.com made the group "Data Eng" Contributor of the workspace "Finance". This reaches 101 watched users and 30 items, some labelled "Confidential". https://b.example.com/findings/7
      - eval_time: 60m
        alertname: FabricAccessGained
        exp_alerts:
          - exp_labels: *role
            exp_annotations:
              summary: Privileged access was gained.
              description: grace@example.com made the group "Data Eng" Contributor of the workspace "Finance". This reaches 101 watched users and 30 items, some labelled "Confidential".
      - {eval_time: 125m, alertname: FabricAccessGained}
      - {eval_time: 45m, alertname: FabricAccessLost}
    promql_expr_test:
      # The value is when the alert began.
      - eval_time: 115m
        expr: sum by (alertname) (ALERTS_FOR_STATE{category="change"})
        exp_samples: [{labels: '{alertname="FabricAccessGained"}', value: 0}]

  - name: one number is another finding in another tenant, and in a new database
    interval: 1m
    input_series:
      - series: fabric_finding_timestamp_seconds{job="fabric", tenant="a", instance="a", finding="1", kind="share", direction="lost", privileged="true", principal="ada@example.com", principal_type="user", target="Sales", access="Write"}
        values: 10x5 stale _x3 590x10
      - {series: 'fabric_finding_items{job="fabric", tenant="a", instance="a", finding="1"}', values: 1x20}
      - {series: 'fabric_access_exporter_web_info{job="fabric", tenant="a", instance="a", external_url="https://a.example.com"}', values: 1x20}
      - series: fabric_finding_timestamp_seconds{job="fabric", tenant="b", instance="b", finding="1", kind="share", direction="lost", privileged="true", principal="ada@example.com", principal_type="user", target="Sales", access="Write"}
        values: 10x20
      - {series: 'fabric_finding_items{job="fabric", tenant="b", instance="b", finding="1"}', values: 2x20}
      - {series: 'fabric_access_exporter_web_info{job="fabric", tenant="b", instance="b", external_url="https://b.example.com"}', values: 1x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: FabricAccessLost
        exp_alerts:
          - exp_labels: {severity: info, category: change, raised: "590", job: fabric, tenant: a, finding: "1", kind: share, direction: lost, privileged: "true", principal: ada@example.com, principal_type: user, target: Sales, access: Write}
            exp_annotations:
              summary: Access was lost.
              description: Someone took Write on "Sales" from ada@example.com. This reaches 1 item. https://a.example.com/findings/1
          - exp_labels: {severity: info, category: change, raised: "10", job: fabric, tenant: b, finding: "1", kind: share, direction: lost, privileged: "true", principal: ada@example.com, principal_type: user, target: Sales, access: Write}
            exp_annotations:
              summary: Access was lost.
              description: Someone took Write on "Sales" from ada@example.com. This reaches 2 items. https://b.example.com/findings/1
      - {eval_time: 15m, alertname: FabricAccessGained}

  - name: findings that the metrics do not list are one alert
    interval: 1m
    input_series:
      - {series: 'fabric_finding_timestamp_seconds{job="fabric", instance="a", finding="1"}', values: 1x100}
      - {series: 'fabric_finding_timestamp_seconds{job="fabric", instance="a", finding="2"}', values: 1x100}
      - {series: 'fabric_recent_findings{job="fabric", instance="a", kind="role", direction="gained", privileged="true"}', values: 1x100}
      - {series: 'fabric_recent_findings{job="fabric", instance="a", kind="share", direction="lost", privileged="false"}', values: 1x9 4x9 1x80}
    alert_rule_test:
      - {eval_time: 5m, alertname: FabricFindingsNotListed}
      - eval_time: 10m
        alertname: FabricFindingsNotListed
        exp_alerts:
          - exp_labels: {severity: warning, category: change, job: fabric}
            exp_annotations:
              summary: More findings are recent than the metrics list.
              description: 3 recent finding(s) have no alert of their own. The explorer and the log have them all.
      - {eval_time: 90m, alertname: FabricFindingsNotListed}

  - name: a disabled account's privilege and an item on the internet last until they are taken back
    interval: 1m
    input_series:
      - {series: 'fabric_user_enabled{job="fabric", instance="a", user="left@example.com"}', values: 0x5 stale _x20 0x20}
      - {series: 'fabric_user_privileged_items{job="fabric", instance="a", user="left@example.com"}', values: 3x5 stale _x20 0x20}
      - {series: 'fabric_user_enabled{job="fabric", instance="a", user="here@example.com"}', values: 1x50}
      - {series: 'fabric_user_privileged_items{job="fabric", instance="a", user="here@example.com"}', values: 3x50}
      - {series: 'fabric_user_privileged_items{job="fabric", instance="a", user="unknown@example.com"}', values: 3x50}
      - {series: 'fabric_workspace_exposed_items{job="fabric", instance="a", workspace_id="1", workspace="<!here>", audience="internet"}', values: 2x5 stale _x20 0x20}
      - {series: 'fabric_workspace_exposed_items{job="fabric", instance="a", workspace_id="1", workspace="<!here>", audience="guest"}', values: 5x50}
    alert_rule_test:
      - eval_time: 20m
        alertname: FabricDisabledUserHoldsPrivilege
        exp_alerts:
          - exp_labels: {severity: warning, category: state, job: fabric, user: left@example.com}
            exp_annotations:
              summary: A disabled or deleted account holds a privileged permission.
              description: left@example.com cannot sign in, but holds a privileged permission on 3 item(s).
      - eval_time: 20m
        alertname: FabricItemOnTheInternet
        exp_alerts:
          - exp_labels: {severity: warning, category: state, job: fabric, workspace_id: "1", workspace: <!here>, audience: internet}
            exp_annotations:
              summary: A watched workspace has items that are published to the web.
              description: Anyone on the internet can open 2 item(s) of the workspace "?!here?" (1).
      - {eval_time: 30m, alertname: FabricDisabledUserHoldsPrivilege}
      - {eval_time: 30m, alertname: FabricItemOnTheInternet}
