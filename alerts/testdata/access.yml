# Cases for the alerts about who holds what.
rule_files: [../rules.yml]
evaluation_interval: 5m
tests:
  - name: an escalation is one alert across a long restart at a new address
    interval: 1m
    input_series:
      - series: fabric_user_permission_change_timestamp_seconds{job="fabric", tenant="a", instance="old", pod="old", user="ada@example.com", type="Lakehouse", item_id="1", item_name="Payroll", permission="Write", change="escalated", privileged="true"}
        values: 60x5 stale
      - series: fabric_user_permission_change_timestamp_seconds{job="fabric", tenant="a", instance="new", pod="new", user="ada@example.com", type="Lakehouse", item_id="1", item_name="Payroll", permission="Write", change="escalated", privileged="true"}
        values: _x50 60x10 stale
    alert_rule_test:
      - eval_time: 0m
        alertname: FabricPrivilegeEscalated
        exp_alerts: &escalated
          - exp_labels: {severity: info, category: change, job: fabric, tenant: a, user: ada@example.com, type: Lakehouse, item_id: "1", item_name: Payroll, permission: Write, change: escalated, privileged: "true"}
            exp_annotations:
              summary: A user gained a privileged permission on an item that they already had.
              description: ada@example.com gained Write on the Lakehouse "Payroll" (1). Found at 1970-01-01 00:01:00 +0000 UTC.
      - {eval_time: 45m, alertname: FabricPrivilegeEscalated, exp_alerts: *escalated}
      - {eval_time: 55m, alertname: FabricPrivilegeEscalated, exp_alerts: *escalated}
      - {eval_time: 125m, alertname: FabricPrivilegeEscalated}
      - {eval_time: 0m, alertname: FabricPrivilegeGranted}

  - name: a new report pages nobody, and its name stays text
    interval: 1m
    input_series:
      - series: fabric_user_permission_change_timestamp_seconds{job="fabric", instance="a", user="ada@example.com", type="Report", item_id="1", item_name="Q3\"\n<!channel> [a](b) {{ 1 }}\u202e", permission="Write", change="granted", privileged="true"}
        values: 60 stale
      - series: fabric_user_permission_change_timestamp_seconds{job="fabric", instance="a", user="ada@example.com", type="Report", item_id="1", item_name="Q3", permission="Read", change="granted", privileged="false"}
        values: 60
      - series: fabric_user_permission_change_timestamp_seconds{job="fabric", instance="a", user="ada@example.com", type="Report", item_id="2", item_name="Q2", permission="Explore", change="escalated", privileged="false"}
        values: 60
      - series: fabric_user_permission_change_timestamp_seconds{job="fabric", instance="a", user="ada@example.com", type="Report", item_id="3", item_name="Q1", permission="Write", change="reduced", privileged="true"}
        values: 60
    alert_rule_test:
      - {eval_time: 0m, alertname: FabricPrivilegeEscalated}
      - eval_time: 10m
        alertname: FabricPrivilegeGranted
        exp_alerts:
          - exp_labels: {severity: info, category: change, job: fabric, user: ada@example.com, type: Report, item_id: "1", item_name: "Q3\"\n<!channel> [a](b) {{ 1 }}\u202e", permission: Write, change: granted, privileged: "true"}
            exp_annotations:
              summary: A user gained a privileged permission on an item that is new to them.
              description: ada@example.com can now reach the Report "Q3\"\n?!channel? ?a?(b) {{ 1 }}\u202e" (1) with Write. Found at 1970-01-01 00:01:00 +0000 UTC.

  - name: mass changes add up for one user and one direction, and outlast a gap
    interval: 1m
    input_series:
      - series: fabric_user_recent_permission_changes{job="fabric", instance="a", user="ada@example.com", change="granted", privileged="false"}
        values: 30x5 stale
      - series: fabric_user_recent_permission_changes{job="fabric", instance="a", user="ada@example.com", change="escalated", privileged="true"}
        values: 20x5 stale
      - series: fabric_user_recent_permission_changes{job="fabric", instance="a", user="bob@example.com", change="revoked", privileged="false"}
        values: 40x5 stale
      - series: fabric_user_recent_permission_changes{job="fabric", instance="a", user="bob@example.com", change="reduced", privileged="true"}
        values: 10x5 stale
      # One short each way, and served by two addresses at once.
      - series: fabric_user_recent_permission_changes{job="fabric", instance="a", user="eve@example.com", change="granted", privileged="true"}
        values: 49x60
      - series: fabric_user_recent_permission_changes{job="fabric", instance="b", user="eve@example.com", change="granted", privileged="true"}
        values: 49x60
      - series: fabric_user_recent_permission_changes{job="fabric", instance="a", user="eve@example.com", change="revoked", privileged="true"}
        values: 49x60
    alert_rule_test:
      - eval_time: 55m
        alertname: FabricMassGrant
        exp_alerts:
          - exp_labels: {severity: warning, category: change, job: fabric, user: ada@example.com}
            exp_annotations:
              summary: A user gained many permissions at once.
              description: ada@example.com gained 50 permissions.
      - eval_time: 55m
        alertname: FabricMassRevocation
        exp_alerts:
          - exp_labels: {severity: warning, category: change, job: fabric, user: bob@example.com}
            exp_annotations:
              summary: A user lost many permissions at once.
              description: bob@example.com lost 50 permissions.
      - {eval_time: 75m, alertname: FabricMassGrant}
      - {eval_time: 75m, alertname: FabricMassRevocation}

  - name: a guest's privilege holds across a gap, and ends as soon as it is removed
    interval: 1m
    input_series:
      - series: fabric_user_info{job="fabric", instance="a", user="guest#ext#@example.com", watchlist="all", guest="true"}
        values: 1x5 stale _x33 1x10
      - series: fabric_user_privileged_items{job="fabric", instance="a", user="guest#ext#@example.com"}
        values: 2x5 stale _x33 2x3 0x6
      - series: fabric_user_info{job="fabric", instance="a", user="member@example.com", watchlist="all", guest="false"}
        values: 1x50
      - series: fabric_user_privileged_items{job="fabric", instance="a", user="member@example.com"}
        values: 9x50
    alert_rule_test:
      - eval_time: 0m
        alertname: FabricGuestHoldsPrivilege
        exp_alerts: &guest
          - exp_labels: {severity: warning, category: state, job: fabric, user: "guest#ext#@example.com"}
            exp_annotations:
              summary: A guest holds a privileged permission.
              description: The guest guest#ext#@example.com holds a privileged permission on 2 item(s).
      - {eval_time: 35m, alertname: FabricGuestHoldsPrivilege, exp_alerts: *guest}
      - {eval_time: 45m, alertname: FabricGuestHoldsPrivilege}
