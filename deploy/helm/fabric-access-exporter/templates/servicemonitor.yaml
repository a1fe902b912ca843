{{- if .Values.serviceMonitor.enabled -}}
apiVersion: {{ .Values.serviceMonitor.apiVersion | default "monitoring.coreos.com/v1" }}
kind: ServiceMonitor
metadata:
  {{- include "fabric-access-exporter.metadata" . | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "fabric-access-exporter.selectorLabels" . | nindent 6 }}
  endpoints:
    - port: web
      scheme: {{ .Values.web.scheme }}
      {{- range $key := list "interval" "scrapeTimeout" "basicAuth" "tlsConfig" "metricRelabelings" }}
      {{- with get $.Values.serviceMonitor $key }}
      {{- toYaml (dict $key .) | nindent 6 }}
      {{- end }}
      {{- end }}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: fabric_access_exporter
        # With the pod's address as instance, each new pod would start new series.
        - action: replace
          targetLabel: instance
          replacement: {{ .Release.Namespace }}/{{ include "fabric-access-exporter.fullname" . }}
        {{- with .Values.serviceMonitor.relabelings }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
