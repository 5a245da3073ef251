{{- define "sqoin.name" -}}
{{ ternary .Release.Name (printf "%s-sqoin" .Release.Name) (contains "sqoin" .Release.Name) | trunc 40 | trimSuffix "-" }}
{{- end }}

{{/* sqoin.selector, sqoin.labels and sqoin.metadata each take (list $ COMPONENT). */}}
{{- define "sqoin.selector" -}}
app.kubernetes.io/name: sqoin
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "sqoin.labels" -}}
{{ include "sqoin.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{- define "sqoin.metadata" -}}
name: {{ include "sqoin.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "sqoin.labels" . | nindent 2 }}
{{- end }}

{{- define "sqoin.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{/* The host:port that a container listens on. Takes (list $ PORT). */}}
{{- define "sqoin.listen" -}}
{{- $host := (first .).Values.host -}}
{{ printf (ternary "[%s]:%d" "%s:%d" (contains ":" $host)) $host (last .) | quote }}
{{- end }}

{{- define "sqoin.namespaces" -}}
{{ prepend .Values.namespaces .Release.Namespace | uniq | toJson }}
{{- end }}

{{/* The settings that every sidecar and processor starts from. */}}
{{- define "sqoin.defaults" -}}
{{- $url := printf "http://%s-registry.%s.svc.%s:9480" (include "sqoin.name" .) .Release.Namespace .Values.clusterDomain -}}
{{ mergeOverwrite (ternary (dict "registry" (dict "url" $url)) dict .Values.registry.enabled) (deepCopy .Values.defaults) | toJson }}
{{- end }}

{{/* The names of the Secrets that become Sqoin's environment variables. A later one overrides an earlier one. */}}
{{- define "sqoin.secrets" -}}
{{- $own := ternary (include "sqoin.name" .) "" .Values.secret.create -}}
{{ list $own .Values.secret.existingSecret .Values.redis.existingSecret .Values.llm.existingSecret | compact | uniq | toJson }}
{{- end }}

{{- define "sqoin.envFrom" -}}
{{- with include "sqoin.secrets" . | fromJsonArray -}}
envFrom:
  {{- range . }}
  - secretRef: { name: {{ quote . }} }
  {{- end }}
{{- end }}
{{- end }}

{{/* Takes a user id, or 0 to let the cluster choose one. */}}
{{- define "sqoin.securityContext" -}}
securityContext:
  runAsNonRoot: true
  {{- if . }}
  runAsUser: {{ int64 . }}
  runAsGroup: {{ int64 . }}
  {{- end }}
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }
  seccompProfile: { type: RuntimeDefault }
{{- end }}

{{/* What the chart's own pods have in common. Takes (list $ COMPONENT). */}}
{{- define "sqoin.podSpec" -}}
{{- $values := index (first .).Values (last .) -}}
automountServiceAccountToken: false
# A Service named sqoin-… would otherwise fill the environment with SQOIN_* variables.
enableServiceLinks: false
{{- with (first .).Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with $values.nodeSelector }}
nodeSelector: {{ toJson . }}
{{- end }}
{{- with $values.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include "sqoin.selector" . | nindent 8 }}
{{- end }}

{{/* A component's PodDisruptionBudget. Takes (list $ COMPONENT). */}}
{{- define "sqoin.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "sqoin.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "sqoin.selector" . | nindent 6 }}
{{- end }}
