{{- define "sqoin.monitoringMetadata" -}}
{{ include "sqoin.metadata" . }}
  {{- with (first .).Values.monitoring.labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- $values := .Values.monitoring }}
{{- if $values.podMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "sqoin.monitoringMetadata" (list . "sidecars") | nindent 2 }}
spec:
  {{- if .Values.injector.onlyListedNamespaces }}
  # Another release's pods have the same label, and would be scraped twice.
  namespaceSelector: { matchNames: {{ include "sqoin.namespaces" . }} }
  {{- else }}
  namespaceSelector: { any: true }
  {{- end }}
  selector:
    matchExpressions:
      - { key: sqoin.io/injected, operator: Exists }
  podMetricsEndpoints:
    - port: sqoin-http
      interval: {{ $values.interval }}
      # The alert rules find Sqoin's targets by this job label.
      relabelings: [{ action: replace, targetLabel: job, replacement: sqoin }]
{{- end }}
{{- if $values.serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "sqoin.monitoringMetadata" (list . "services") | nindent 2 }}
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: sqoin, app.kubernetes.io/instance: {{ .Release.Name | quote }} }
  endpoints:
    - port: http
      interval: {{ $values.interval }}
      relabelings: [{ action: replace, targetLabel: job, replacement: sqoin }]
{{- end }}
{{- if $values.prometheusRule }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "sqoin.monitoringMetadata" (list . "alerts") | nindent 2 }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "docs/runbook.md" $values.runbookUrl | nindent 2 }}
{{- end }}
{{- if $values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "sqoin.metadata" (list . "dashboard") | nindent 2 }}
    {{- with $values.dashboard.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
data:
  sqoin.json: {{ .Files.Get "files/dashboard.json" | toJson }}
{{- end }}
