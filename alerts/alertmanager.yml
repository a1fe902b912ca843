# An example for Alertmanager 0.22 or later. It loads as it is: replace the
# webhooks with your own receivers. docs/alerts.md explains the routes.
route:
  receiver: operations
  group_by: [alertname, job, instance, tenant]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # These tell, user by user, what a finding tells once.
    - matchers: ['alertname=~"FabricPrivilegeEscalated|FabricPrivilegeGranted|FabricMassGrant|FabricMassRevocation"']
      receiver: nowhere

    # A privileged gain pages, and goes on to the next route too.
    - matchers: ['category="change"', 'severity="critical"']
      receiver: security-pager
      group_by: ['...']
      repeat_interval: 24h
      continue: true

    # '...' makes each finding a message of its own. Its alert ends long before
    # repeat_interval, so it is sent once.
    - matchers: ['category="change"']
      receiver: security
      group_by: ['...']
      repeat_interval: 24h

    # All cases of a standing state are one message, with a reminder now and then.
    - matchers: ['category="state"']
      receiver: security
      group_interval: 1h
      repeat_interval: 4d

    - matchers: ['severity="critical"']
      receiver: operations-pager

receivers:
  # The alert about a finding ends with time, not because the act was undone,
  # so "resolved" would mislead.
  - name: security-pager
    webhook_configs:
      - url: http://127.0.0.1:5001/security-pager
        send_resolved: false
  - name: security
    webhook_configs:
      - url: http://127.0.0.1:5001/security
        send_resolved: false

  - name: operations-pager
    webhook_configs:
      - url: http://127.0.0.1:5001/operations-pager
  - name: operations
    webhook_configs:
      - url: http://127.0.0.1:5001/operations

  - name: nowhere
