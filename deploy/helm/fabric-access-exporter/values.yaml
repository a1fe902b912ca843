# One release is one process for one tenant. There is no replica count: two
# processes would each spend the whole budget.

image:
  # No image is published: build one with `make image` and push it to your registry.
  repository: fabric-access-exporter
  tag: "" # the chart's appVersion where empty
  pullPolicy: IfNotPresent
imagePullSecrets: []

fullnameOverride: ""

# The exporter's config.yml: see docs/configuration.md. A change restarts the pod.
config:
  watch:
    - users: [replace-me@example.com]

# Files to put beside config.yml, by name, such as a watch list's `files`:
#   --set-file 'files.contractors\.csv=contractors.csv'
# They share one ConfigMap with the config, so 1 MiB in all. Pass a file that is
# not UTF-8 again at each upgrade: Helm stores values as text.
files: {}

# Names of existing Secrets. Each key becomes a file beside config.yml, for
# config.auth.client_secret_file, config.auth.client_certificate_file or web.configFile.
secrets: []

# Azure workload identity. Sets config.auth.method, unless you do.
workloadIdentity:
  enabled: false
  clientId: ""
  tenantId: "" # the cluster's tenant where empty

serviceAccount:
  create: true
  name: "" # the release's full name where empty
  annotations: {}

web:
  enableExplorer: false
  # Where people reach the explorer. Alerts then link to their finding.
  externalUrl: ""
  enableLifecycle: false
  # The key, in one of `secrets`, of the file for --web.config.file (TLS, basic auth).
  configFile: ""
  # What the probes and the ServiceMonitor speak: https if that file turns TLS on.
  scheme: http

# Basic auth guards the health routes too. So where web.configFile is set, the
# probes only open a connection, which does not notice a stuck poller. Set
# `type: http` if the file has TLS alone, or with an Authorization header here.
probes:
  type: "" # http or tcp; chosen as above where empty
  httpHeaders: []

extraArgs: [] # such as --log.format=json
env: []
envFrom: []
extraVolumes: []
extraVolumeMounts: []

persistence:
  # Without a volume, each new pod forgets the baselines, the history and the
  # budget already spent.
  enabled: true
  existingClaim: ""
  # Choose block storage, such as Azure Disk: SQLite is not safe on a file share.
  storageClass: ""
  accessMode: ReadWriteOnce
  size: 4Gi

service:
  port: 19780
  annotations: {}

# Lets only the given peers, such as Prometheus, reach the pod.
networkPolicy:
  enabled: false
  from: []

# For the Prometheus Operator. `job` is fabric_access_exporter and `instance` is
# NAMESPACE/FULLNAME, whichever pod answers.
serviceMonitor:
  enabled: false
  # Azure's managed Prometheus reads only azmonitoring.coreos.com/v1.
  apiVersion: monitoring.coreos.com/v1
  labels: {}
  interval: 1m
  scrapeTimeout: 30s
  basicAuth: {}
  tlsConfig: {}
  relabelings: []
  metricRelabelings: []

# alerts/rules.yml. The rules cover every release: turn them on in one.
prometheusRule:
  enabled: false
  labels: {}

# dashboards/*.json, as ConfigMaps for Grafana's sidecar. Turn them on in one release.
dashboards:
  enabled: false
  namespace: "" # the release's where empty
  labels:
    grafana_dashboard: "1"
  annotations: {}

resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi

podAnnotations: {}
podLabels: {}
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch # else each mount opens the database to the group
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
priorityClassName: ""
nodeSelector:
  kubernetes.io/os: linux
tolerations: []
affinity: {}
