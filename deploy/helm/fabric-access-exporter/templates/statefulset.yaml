{{- $fullname := include "fabric-access-exporter.fullname" . -}}
{{- if and .Values.web.configFile (not .Values.secrets) }}
{{- fail "web.configFile names a key of a Secret: list that Secret under secrets" }}
{{- end -}}
# Unlike a Deployment, even one with the Recreate strategy, a StatefulSet starts
# no second pod while an evicted or unreachable one may still be running.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "fabric-access-exporter.metadata" . | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ $fullname }}
  # Under OrderedReady, a pod that fails on a bad config blocks the upgrade that mends it.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "fabric-access-exporter.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "fabric-access-exporter.labels" . | nindent 8 }}
        {{- if .Values.workloadIdentity.enabled }}
        azure.workload.identity/use: "true"
        {{- end }}
        {{- with .Values.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      annotations:
        # The identity counts too: it is injected only when a pod is created.
        checksum/config: {{ print (include (print .Template.BasePath "/configmap.yaml") .) (toJson .Values.workloadIdentity) | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ include "fabric-access-exporter.serviceAccountName" . }}
      # The exporter never calls Kubernetes, and workload identity mounts a token of its own.
      automountServiceAccountToken: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $key := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with get $.Values $key }}
      {{- toYaml (dict $key .) | nindent 6 }}
      {{- end }}
      {{- end }}
      containers:
        - name: exporter
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - --config.file=/config/config.yml
            - --storage.path=/data
            {{- with .Values.web.configFile }}
            - --web.config.file=/config/{{ . }}
            {{- end }}
            {{- if .Values.web.enableExplorer }}
            - --web.enable-explorer
            {{- end }}
            {{- with .Values.web.externalUrl }}
            - {{ print "--web.external-url=" . | quote }}
            {{- end }}
            {{- if .Values.web.enableLifecycle }}
            - --web.enable-lifecycle
            {{- end }}
            {{- with .Values.extraArgs }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- range $key := list "env" "envFrom" "resources" "securityContext" }}
          {{- with get $.Values $key }}
          {{- toYaml (dict $key .) | nindent 10 }}
          {{- end }}
          {{- end }}
          ports:
            - name: web
              containerPort: 19780
          # Ten minutes, for the check and migration of a large database.
          startupProbe:
            {{- include "fabric-access-exporter.probe" (list . "/-/ready") | nindent 12 }}
            periodSeconds: 5
            failureThreshold: 120
          readinessProbe:
            {{- include "fabric-access-exporter.probe" (list . "/-/ready") | nindent 12 }}
          livenessProbe:
            {{- include "fabric-access-exporter.probe" (list . "/-/healthy") | nindent 12 }}
            periodSeconds: 30
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - name: config
              mountPath: /config
              readOnly: true
            - name: data
              mountPath: /data
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          projected:
            sources:
              - configMap:
                  name: {{ $fullname }}
              {{- range .Values.secrets }}
              - secret:
                  name: {{ quote . }}
              {{- end }}
        - name: data
          {{- if .Values.persistence.enabled }}
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default $fullname }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
