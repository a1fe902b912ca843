# Alerting rules for fabric_access_exporter, for Prometheus 2.42 or later.
# docs/alerts.md says what to do about each alert.
#
# Alerts about access drop the labels instance and pod, so that they stay the
# same alert when the exporter comes back at another address.
#
# A finding or a change is served for changes.recent_window. Its alert holds for
# an hour after that, so no gap in the scrapes can end it and start it again.
#
# Users write the names of items, workspaces, groups, applications and labels.
# Descriptions quote a name, cut it short, and replace what makes a link or a
# mention in a chat message.
groups:
  - name: fabric_access_exporter.findings
    rules:
      # A finding's reach and link can change, and a changed label would be a new
      # alert, so the description looks them up. The label "raised" tells apart
      # two findings of one number, as a new database counts from 1 again.
      - alert: FabricAccessGained
        expr: |
          max without (instance, pod) (
            last_over_time(fabric_finding_timestamp_seconds{direction="gained", privileged="true", kind!="appeared"}[1h])
          )
        labels:
          severity: critical
          category: change
          raised: &raised '{{ $value | printf "%.0f" }}'
        annotations:
          summary: Privileged access was gained.
          description: &sentence |-
            {{- define "name" }}
              {{- if match `^[\w.'+#-]{1,120}@[\w.-]{1,120}$` . }}{{ . }}
              {{- else }}{{ . | reReplaceAll "[][<>`]" "?" | printf "%.120q" }}{{ end }}
            {{- end }}
            {{- define "who" }}
              {{- if eq .principal_type "organization" }}the whole organization
              {{- else if not .principal }}further users
              {{- else if eq .principal_type "user" }}{{ template "name" .principal }}
              {{- else }}the {{ .principal_type | reReplaceAll "service_principal" "application" }} {{ template "name" .principal }}{{ end }}
            {{- end }}
            {{- define "actor" }}{{ with .actor }}{{ template "name" . }}{{ else }}Someone{{ end }}{{ end }}
            {{- define "where" }}{{ with .workspace }} in the workspace {{ template "name" . }}{{ end }}{{ end }}
            {{- define "count" }}{{ printf "%.0f" .arg0 }} {{ .arg1 }}{{ if ne .arg0 1.0 }}s{{ end }}{{ end }}

            {{- $f := $labels }}{{ $gained := eq $f.direction "gained" }}
            {{- $access := $f.access | reReplaceAll `[^\w, ]` "?" }}
            {{- if eq $f.kind "unexplained" "appeared" }}A scan found that {{ template "who" $f }} {{ $f.direction }} {{ $access }} on {{ template "name" $f.target }}{{ template "where" $f }}
              {{- if $f.actor }}, through {{ template "actor" $f }}{{ else if eq $f.kind "appeared" }}, which may be a new item{{ else }}, and no act is known that explains it{{ end }}
            {{- else }}{{ template "actor" $f }}
              {{- if eq $f.principal_type "internet" }} {{ if $gained }}published{{ else }}took{{ end }} {{ template "name" $f.target }}{{ template "where" $f }} {{ if $gained }}to{{ else }}off{{ end }} the web
              {{- else if eq $f.kind "membership" }} {{ if $gained }}added{{ else }}removed{{ end }} {{ template "who" $f }} {{ if $gained }}to{{ else }}from{{ end }} the group {{ template "name" $f.target }}
                {{- with $access }}, which holds {{ . }}{{ template "where" $f }}{{ end }}
              {{- else if and $gained (eq $f.kind "role") (eq $access "Admin" "Member" "Contributor" "Viewer") }} made {{ template "who" $f }} {{ $access }} of the workspace {{ template "name" $f.target }}
              {{- else }} {{ if $gained }}gave{{ else }}took{{ end }} {{ $access }}
                {{- if eq $f.kind "role" }} in the workspace {{ template "name" $f.target }}{{ else }} on {{ template "name" $f.target }}{{ template "where" $f }}{{ end }}
                {{- if $gained }} to {{ else }} from {{ end }}{{ template "who" $f }}
              {{- end }}
            {{- end }}.

            {{- $matchers := "" }}{{ range $name, $text := $f }}{{ $matchers = printf "%s%s=%q," $matchers $name $text }}{{ end }}
            {{- $ours := printf "and on (job, instance) last_over_time(fabric_finding_timestamp_seconds{%s}[1h])" $matchers }}
            {{- $users := printf "max(last_over_time(fabric_finding_users{finding=%q}[1h]) %s) or vector(0)" $f.finding $ours | query | first | value }}
            {{- $items := printf "max(last_over_time(fabric_finding_items{finding=%q}[1h]) %s) or vector(0)" $f.finding $ours | query | first | value }}
            {{- if or $users $items }} This reaches
              {{- if $users }} {{ template "count" (args $users "watched user") }}{{ if $items }} and{{ end }}{{ end }}
              {{- if $items }} {{ template "count" (args $items "item") }}{{ end }}
              {{- with $f.sensitivity }}, {{ if gt $items 1.0 }}some {{ end }}labelled {{ template "name" . }}{{ end }}.
            {{- end }}
            {{- with printf "(%[1]s or last_over_time(%[1]s[1h])) %[2]s" "fabric_access_exporter_web_info" $ours | query }}
              {{- with . | first | label "external_url" }} {{ . }}/findings/{{ $f.finding }}{{ end }}
            {{- end }}

      - alert: FabricAccessGained
        expr: |
          max without (instance, pod) (
            last_over_time(fabric_finding_timestamp_seconds{direction="gained", privileged="true", kind="appeared"}[1h])
            or last_over_time(fabric_finding_timestamp_seconds{direction="gained", privileged="false", principal_type=~"guest|organization"}[1h])
          )
        labels:
          severity: warning
          category: change
          raised: *raised
        annotations:
          summary: Access was gained that deserves a look.
          description: *sentence

      - alert: FabricAccessGained
        expr: |
          max without (instance, pod) (
            last_over_time(fabric_finding_timestamp_seconds{direction="gained", privileged="false", principal_type!~"guest|organization"}[1h])
          )
        labels:
          severity: info
          category: change
          raised: *raised
        annotations:
          summary: Access was gained.
          description: *sentence

      - alert: FabricAccessLost
        expr: max without (instance, pod) (last_over_time(fabric_finding_timestamp_seconds{direction="lost"}[1h]))
        labels:
          severity: info
          category: change
          raised: *raised
        annotations:
          summary: Access was lost.
          description: *sentence

      - alert: FabricFindingsNotListed
        expr: |
          max without (instance, pod) (
            sum without (kind, direction, privileged) (fabric_recent_findings)
            - on (job, instance) group_left () count by (job, instance) (fabric_finding_timestamp_seconds)
          ) > 0
        keep_firing_for: 1h
        labels:
          severity: warning
          category: change
        annotations:
          summary: More findings are recent than the metrics list.
          description: '{{ $value | printf "%.0f" }} recent finding(s) have no alert of their own. The explorer and the log have them all.'

  - name: fabric_access_exporter.access
    rules:
      - alert: FabricPrivilegeEscalated
        expr: |
          max without (instance, pod) (
            last_over_time(fabric_user_permission_change_timestamp_seconds{change="escalated", privileged="true"}[1h])
          )
        labels:
          severity: info
          category: change
        annotations:
          summary: A user gained a privileged permission on an item that they already had.
          description: >-
            {{ $labels.user }} gained {{ $labels.permission }} on the {{ $labels.type }}
            {{ $labels.item_name | reReplaceAll "[][<>`]" "?" | printf "%.120q" }} ({{ $labels.item_id }}).
            Found at {{ $value | humanizeTimestamp }}.

      # Every new item in a shared workspace does this to each of its members.
      - alert: FabricPrivilegeGranted
        expr: |
          max without (instance, pod) (
            last_over_time(fabric_user_permission_change_timestamp_seconds{change="granted", privileged="true"}[1h])
          )
        labels:
          severity: info
          category: change
        annotations:
          summary: A user gained a privileged permission on an item that is new to them.
          description: >-
            {{ $labels.user }} can now reach the {{ $labels.type }}
            {{ $labels.item_name | reReplaceAll "[][<>`]" "?" | printf "%.120q" }} ({{ $labels.item_id }})
            with {{ $labels.permission }}. Found at {{ $value | humanizeTimestamp }}.

      - alert: FabricMassGrant
        expr: |
          max without (instance, pod) (
            sum without (change, privileged) (fabric_user_recent_permission_changes{change=~"granted|escalated"})
          ) >= 50
        keep_firing_for: 1h
        labels:
          severity: warning
          category: change
        annotations:
          summary: A user gained many permissions at once.
          description: '{{ $labels.user }} gained {{ $value | printf "%.0f" }} permissions.'

      - alert: FabricMassRevocation
        expr: |
          max without (instance, pod) (
            sum without (change, privileged) (fabric_user_recent_permission_changes{change=~"revoked|reduced"})
          ) >= 50
        keep_firing_for: 1h
        labels:
          severity: warning
          category: change
        annotations:
          summary: A user lost many permissions at once.
          description: '{{ $labels.user }} lost {{ $value | printf "%.0f" }} permissions.'

      - alert: FabricGuestHoldsPrivilege
        expr: |
          max without (instance, pod) (
            last_over_time(fabric_user_privileged_items[1h]) > 0
            and on (job, instance, user) last_over_time(fabric_user_info{guest="true"}[1h])
          )
        labels:
          severity: warning
          category: state
        annotations:
          summary: A guest holds a privileged permission.
          description: 'The guest {{ $labels.user }} holds a privileged permission on {{ $value | printf "%.0f" }} item(s).'

      - alert: FabricDisabledUserHoldsPrivilege
        expr: |
          max without (instance, pod) (
            last_over_time(fabric_user_privileged_items[1h]) > 0
            and on (job, instance, user) last_over_time(fabric_user_enabled[1h]) == 0
          )
        labels:
          severity: warning
          category: state
        annotations:
          summary: A disabled or deleted account holds a privileged permission.
          description: '{{ $labels.user }} cannot sign in, but holds a privileged permission on {{ $value | printf "%.0f" }} item(s).'

      - alert: FabricItemOnTheInternet
        expr: max without (instance, pod) (last_over_time(fabric_workspace_exposed_items{audience="internet"}[1h])) > 0
        labels:
          severity: warning
          category: state
        annotations:
          summary: A watched workspace has items that are published to the web.
          description: >-
            Anyone on the internet can open {{ $value | printf "%.0f" }} item(s) of the workspace
            {{ $labels.workspace | reReplaceAll "[][<>`]" "?" | printf "%.120q" }} ({{ $labels.workspace_id }}).

  # The rules run in order: first the faults that stop all scans, then their
  # symptoms, which stay quiet while such a fault is being reported.
  - name: fabric_access_exporter.health
    rules:
      # A target is an exporter if it has the usual job name, or has served the
      # exporter's metrics under any other.
      - record: instance:fabric_access_exporter:up
        expr: |
          up{job="fabric_access_exporter"}
          or (up and last_over_time(fabric_access_exporter_storage_writable[7d]))

      # The average also catches a crash loop that answers the odd scrape.
      - alert: FabricExporterDown
        expr: avg_over_time(instance:fabric_access_exporter:up[5m]) < 0.5 and instance:fabric_access_exporter:up
        for: 5m
        labels:
          severity: critical
          category: health
        annotations:
          summary: The exporter cannot be scraped.
          description: Prometheus cannot scrape {{ $labels.instance }}, so no change is reported.

      # The first part finds one tenant of several, by the labels that outlive a pod.
      - alert: FabricExporterAbsent
        expr: |
          (
            group by (cluster, namespace, service, job, tenant) (last_over_time(instance:fabric_access_exporter:up[1d]))
            unless on (cluster, namespace, service, job, tenant) instance:fabric_access_exporter:up
          )
          or absent_over_time(instance:fabric_access_exporter:up[1d])
        for: 10m
        labels:
          severity: critical
          category: health
        annotations:
          summary: The exporter is not among the targets of Prometheus.
          description: Prometheus has no target for {{ or $labels.tenant $labels.service $labels.job "the exporter" }}, so no change is reported.

      - alert: FabricAPIFailing
        expr: avg_over_time(fabric_api_up{api="access"}[10m]) < 0.5
        for: 10m
        keep_firing_for: 10m
        labels:
          severity: critical
          category: health
        annotations:
          summary: The exporter cannot sign in or read the access API.
          description: No user can be scanned by {{ $labels.instance }}. Its log and its doctor command give the cause.

      # One 429 can cost an hour, and mends itself, so the first part counts the
      # minutes spent paused. Short pauses fall between scrapes, so the second
      # looks for an hour with no success and with 429s in both of its halves.
      # Throttled sweeps are FabricInventoryStale.
      - alert: FabricAPIThrottled
        expr: |
          sum_over_time((fabric_api_throttled_until_timestamp_seconds{api=~"access|activity|graph"} > bool time())[2h:1m]) > 65
          or sum without (code) (
            increase(fabric_api_requests_total{api=~"access|activity|graph", code=~"2.."}[1h])
            and ignoring (code) increase(fabric_api_requests_total{code="429"}[30m]) > 0
            and ignoring (code) increase(fabric_api_requests_total{code="429"}[30m] offset 30m) > 0
          ) == 0
        keep_firing_for: 15m
        labels:
          severity: warning
          category: health
        annotations:
          summary: Microsoft keeps throttling the exporter.
          description: >-
            The {{ $labels.api }} API {{ if $value }}has paused {{ $labels.instance }} for {{ $value }} of the last 120 minutes
            {{- else }}keeps answering {{ $labels.instance }} with 429, and no request succeeds{{ end }}.
            Something else may be using the same identity.

      # A nearly full disk takes small writes and refuses large ones, so the gauge alone can miss it.
      - alert: FabricStorageUnwritable
        expr: |
          min_over_time(fabric_access_exporter_storage_writable[5m]) == 0
          or increase(fabric_access_exporter_storage_write_errors_total[5m]) > 0
        for: 10m
        labels:
          severity: critical
          category: health
        annotations:
          summary: The exporter cannot write to its store.
          description: '{{ $labels.instance }} serves its last stored state and finds no change. Check the disk under --storage.path.'

      # For any cause that no critical alert above names. 65 minutes outlast one
      # pause. The exporter takes the time from its store, so a restart keeps it.
      - alert: FabricScansStalled
        expr: |
          time() - (last_over_time(fabric_scan_due_timestamp_seconds[10m]) != 0) > 65 * 60
          unless on (job, instance) ALERTS{alertname=~"FabricExporterDown|FabricAPIFailing|FabricStorageUnwritable", alertstate="firing"}
        for: 10m
        labels:
          severity: critical
          category: health
        annotations:
          summary: Users are due, and no scan succeeds.
          description: No scan by {{ $labels.instance }} has succeeded for {{ $value | humanizeDuration }} while users were due, so no change is found.

      - record: instance:fabric_access_exporter:outage
        expr: |
          group by (job, instance) (
            ALERTS{alertname=~"FabricExporterDown|FabricAPIFailing|FabricAPIThrottled|FabricStorageUnwritable|FabricScansStalled", alertstate="firing", api=~"access|"}
          )

      - alert: FabricManyUserScansFailing
        expr: |
          count without (user) (last_over_time(fabric_user_scan_success[10m]) == 0) > 10
          unless on (job, instance) instance:fabric_access_exporter:outage
        for: 1h
        keep_firing_for: 30m
        labels:
          severity: warning
          category: health
        annotations:
          summary: Many users cannot be scanned.
          description: The last scan of {{ $value }} users of {{ $labels.instance }} failed, so their changes are not found.

      # A wider fault keeps this alert from starting. The second part keeps such
      # a fault from ending it: only a successful scan does that.
      - alert: FabricUserScanFailing
        expr: |
          max without (instance, pod) (
            (
              last_over_time(fabric_user_scan_success[10m]) == 0
              unless on (job, instance) instance:fabric_access_exporter:outage
              unless on (job, instance) ALERTS{alertname="FabricManyUserScansFailing"}
            )
            or (
              last_over_time(fabric_user_scan_success[1h]) == 0
              and on (job, user) last_over_time(ALERTS{alertname="FabricUserScanFailing", alertstate="firing"}[10m])
            )
          )
        for: 1h
        labels:
          severity: warning
          category: health
        annotations:
          summary: A user cannot be scanned.
          description: The last scan of {{ $labels.user }} failed, and none has succeeded for an hour or more. Their changes are not found.

      # Users who were never scanned have no timestamp, and those whose scans
      # fail have the alerts above.
      - alert: FabricDataStale
        expr: |
          count without (user, guest) (
            (time() - (fabric_user_last_success_timestamp_seconds and fabric_user_scan_success == 1))
            * ignoring (watchlist, guest) group_right () fabric_user_info
            > ignoring (user, guest) group_left () (2 * fabric_watchlist_scan_interval_seconds + 3600)
          )
          unless on (job, instance) instance:fabric_access_exporter:outage
        for: 15m
        keep_firing_for: 30m
        labels:
          severity: warning
          category: health
        annotations:
          summary: Users are scanned far less often than the budget allows.
          description: >-
            The data of {{ $value }} user(s) on the watch list {{ $labels.watchlist }} of {{ $labels.instance }}
            is older than twice the list's scan interval plus an hour.

      # A first rotation may take days, but it never stands still.
      - alert: FabricFirstScansStalled
        expr: |
          count without (user, watchlist, guest) (fabric_user_info unless on (job, instance, user) fabric_user_scan_success)
          unless on (job, instance) increase(fabric_scans_total[1h]) > 0
          unless on (job, instance) instance:fabric_access_exporter:outage
        for: 1h
        keep_firing_for: 15m
        labels:
          severity: warning
          category: health
        annotations:
          summary: Users wait for their first scan, and no scan is made.
          description: '{{ $labels.instance }} has finished no scan for an hour or more, while {{ $value }} user(s) have never been tried.'

      # A failed sign-in takes every API down, and is FabricAPIFailing alone.
      - alert: FabricActivityLogFailing
        expr: |
          avg_over_time(fabric_api_up{api="activity"}[10m]) < 0.5
          unless on (job, instance) instance:fabric_access_exporter:outage
        for: 1h
        keep_firing_for: 30m
        labels:
          severity: info
          category: health
        annotations:
          summary: The exporter cannot read the activity log.
          description: '{{ $labels.instance }} gets no hints. The rotation still finds every lasting change, but later.'

      - alert: FabricGraphFailing
        expr: |
          avg_over_time(fabric_api_up{api="graph"}[10m]) < 0.5
          unless on (job, instance) instance:fabric_access_exporter:outage
        for: 30m
        keep_firing_for: 30m
        labels:
          severity: warning
          category: health
        annotations:
          summary: The exporter cannot read Microsoft Graph.
          description: '{{ $labels.instance }} watches the group members that it last saw. Whoever joins a group now is not watched.'

      # The inventory calls several APIs, which tend to fail together.
      - alert: FabricInventoryFailing
        expr: |
          min without (api) (avg_over_time(fabric_api_up{api!~"access|activity|graph"}[10m])) < 0.5
          unless on (job, instance) instance:fabric_access_exporter:outage
        for: 30m
        keep_firing_for: 30m
        labels:
          severity: warning
          category: health
        annotations:
          summary: The exporter cannot keep its inventory.
          description: '{{ $labels.instance }} may miss roles, shares and links that no scan of a watched user shows. Its log and its doctor command give the cause.'

      - alert: FabricInventoryStale
        expr: |
          time() - (fabric_inventory_oldest_sweep_timestamp_seconds != 0) > 2 * fabric_inventory_sweep_interval_seconds + 3600
          unless on (job, instance) instance:fabric_access_exporter:outage
          unless on (job, instance) ALERTS{alertname="FabricInventoryFailing"}
        for: 15m
        keep_firing_for: 15m
        labels:
          severity: warning
          category: health
        annotations:
          summary: Workspaces are swept far less often than planned.
          description: '{{ $labels.instance }} has not swept some workspace for {{ $value | humanizeDuration }}.'

      - alert: FabricWorkspaceUnresolved
        expr: |
          last_over_time(fabric_watchlist_unresolved_workspaces[10m]) > 0
          unless on (job, instance) instance:fabric_access_exporter:outage
          unless on (job, instance) ALERTS{alertname="FabricInventoryFailing"}
        for: 15m
        keep_firing_for: 30m
        labels:
          severity: warning
          category: health
        annotations:
          summary: A workspace on a watch list is unknown or ambiguous.
          description: '{{ $value }} workspace(s) on the watch list {{ $labels.watchlist }} cannot be resolved. The log of {{ $labels.instance }} names them.'

      - alert: FabricGroupUnresolved
        expr: |
          last_over_time(fabric_watchlist_unresolved_groups[10m]) > 0
          unless on (job, instance) min_over_time(fabric_api_up{api="graph"}[10m]) == 0
        for: 15m
        keep_firing_for: 30m
        labels:
          severity: warning
          category: health
        annotations:
          summary: A group on a watch list is unknown, ambiguous or unreadable.
          description: '{{ $value }} group(s) on the watch list {{ $labels.watchlist }} cannot be resolved. The log of {{ $labels.instance }} names them.'

      # A list whose groups could not be read has an alert above. A list of
      # workspaces, which alone has the last series, needs no users.
      - alert: FabricWatchListEmpty
        expr: |
          last_over_time(fabric_watchlist_users[10m]) == 0
          unless last_over_time(fabric_watchlist_unresolved_groups[10m]) > 0
          unless last_over_time(fabric_watchlist_unresolved_workspaces[10m])
        for: 15m
        labels:
          severity: warning
          category: health
        annotations:
          summary: A watch list has no users.
          description: The watch list {{ $labels.watchlist }} of {{ $labels.instance }} has no users, so it reports no change.

      - alert: FabricConfigReloadFailed
        expr: last_over_time(fabric_access_exporter_config_last_reload_successful[5m]) == 0
        for: 10m
        labels:
          severity: warning
          category: health
        annotations:
          summary: The exporter refused its new configuration.
          description: '{{ $labels.instance }} runs on its old configuration, and may not survive a restart. Its log gives the cause.'
