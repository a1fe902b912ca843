# Example configuration of fabric_access_exporter. Copy it to config.yml, put in
# your own users, and check it with --config.check.
#
# Only "watch" is required: all other values here are the defaults. Relative
# paths start at this file's folder. docs/configuration.md has the details.

# Whom and what to watch. A user on several lists belongs to the first.
watch:
  - name: admins
    # User principal names or object ids.
    users:
      - ada@contoso.com
      - 0b6f6a0e-54a1-4c0e-9a55-3f1c2f0d7e11
    # Scan this list at an interval, ahead of the rotation.
    interval: 30m

  - name: analysts
    users:
      - grace@contoso.com
      - lin_fabrikam.com#EXT#@contoso.onmicrosoft.com
    # Entra groups, by object id or display name, with their nested members.
    # groups: [Fabric Analysts]
    # Plain lists, or exports from Entra, PowerShell or Excel.
    # files: [contractors.csv]
    # Workspaces, by name or id, or "*" for all: every grant in them is watched.
    # workspaces: [Finance]
    # Only these item types, at one request or more each. Left out: all types.
    types: [Lakehouse, Warehouse]

# How to sign in. A change here needs a restart.
auth:
  # default (the Azure SDK's chain), client_secret, client_certificate,
  # managed_identity, workload_identity or azure_cli.
  method: default
  # Where these are empty, the AZURE_* environment variables apply.
  tenant_id: ""
  client_id: ""
  client_secret_file: ""
  client_certificate_file: ""

# public or us_government_high. A change needs a restart.
cloud: public

# Other addresses than the cloud's own, https only. A change needs a restart.
# endpoints:
#   fabric: https://api.fabric.microsoft.com
#   power_bi: https://api.powerbi.com
#   graph: https://graph.microsoft.com

# No window ever holds more requests to the access API. Microsoft allows 200 an
# hour, and one user costs 1 to 7.
budget:
  requests: 190
  window: 1h

scan:
  # The rotation never returns to a user sooner.
  min_interval: 5m
  # For one request. A change needs a restart.
  timeout: 2m

changes:
  # The permissions whose gain pages.
  privileged: [Write, Reshare, Execute, ReadAll]
  # How long a change or a finding stays in the "recent" metrics, and in the history.
  recent_window: 1h
  retention: 400d

# Microsoft Graph: group members, object ids and renames. Without it, the
# exporter does not know whom a group's role or share reaches.
directory:
  # On by itself where a list has groups.
  enabled: false
  interval: 15m
  # How often Graph is asked for changes to groups and accounts.
  delta_interval: 3m

# The activity log says whom to scan first, and who acted.
activity_log:
  enabled: true
  interval: 3m
  # Its own budget, per budget.window.
  requests: 100

# The tenant's workspaces, items and grants. With it, the database names
# everyone who holds a grant, whether watched or not.
inventory:
  enabled: true
  # Each workspace is swept this often, as far as "requests" allows.
  interval: 1h
  # Sweeps of up to 100 workspaces, per budget.window. Microsoft allows 500 an
  # hour, which other tools may share.
  requests: 150
  personal_workspaces: true
  # "id: name" of sensitivity labels, where Graph may not be asked for them.
  label_names: {}
