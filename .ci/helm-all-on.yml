# Every option of the chart that adds something, with sample values.
image: {repository: sample/fabric-access-exporter, tag: 1.2.3}
imagePullSecrets: [{name: pull}]
config:
  auth: {tenant_id: 00000000-0000-0000-0000-000000000002}
  budget: {requests: 150, window: 1h}
  watch:
    - name: admins
      users: [admin@example.com]
      groups: [Fabric Admins]
      interval: 30m
    - name: contractors
      files: [contractors.csv, exported.txt] # check-helm adds the second
      types: [Lakehouse, Warehouse]
files:
  contractors.csv: |
    userPrincipalName,displayName
    contractor@example.com,Sample Contractor
secrets: [web]
workloadIdentity:
  enabled: true
  clientId: 00000000-0000-0000-0000-000000000001
  tenantId: 00000000-0000-0000-0000-000000000002
serviceAccount: {name: reader, annotations: {sample: a}}
web: {enableExplorer: true, externalUrl: "https://exporter.example.com", enableLifecycle: true, configFile: web.yml, scheme: https}
probes: {type: http, httpHeaders: [{name: Authorization, value: Basic c2FtcGxlOnNhbXBsZQ==}]}
extraArgs: [--log.format=json]
env: [{name: SSL_CERT_DIR, value: /ca}]
envFrom: [{configMapRef: {name: proxy}}]
extraVolumes: [{name: ca, configMap: {name: ca}}]
extraVolumeMounts: [{name: ca, mountPath: /ca}]
persistence: {storageClass: managed-csi, accessMode: ReadWriteOncePod, size: 8Gi}
service: {port: 443, annotations: {sample: a}}
networkPolicy:
  enabled: true
  from: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
serviceMonitor:
  enabled: true
  labels: {release: prometheus}
  basicAuth: {username: {name: scrape, key: username}, password: {name: scrape, key: password}}
  tlsConfig: {serverName: exporter.example.com}
  relabelings: [{targetLabel: tenant, replacement: sample}]
  metricRelabelings: [{action: drop, sourceLabels: [__name__], regex: go_.*}]
prometheusRule: {enabled: true, labels: {release: prometheus}}
dashboards: {enabled: true, namespace: grafana, annotations: {grafana_folder: Fabric access}}
podAnnotations: {sample: a}
podLabels: {sample: a}
priorityClassName: monitoring
nodeSelector: {pool: system}
tolerations: [{key: CriticalAddonsOnly, operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/arch, operator: In, values: [amd64]}]}]
