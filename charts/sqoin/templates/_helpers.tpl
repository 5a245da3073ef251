{{- define "sqoin.name" -}}
{{ ternary .Release.Name (printf "%s-sqoin" .Release.Name) (contains "sqoin" .Release.Name) | trunc 40 | trimSuffix "-" }}
{{- end }}

{{/* sqoin.selector, sqoin.labels and sqoin.metadata each take (list $ COMPONENT). */}}
{{- define "sqoin.selector" -}}
{{- /* The webhooks skip pods that are named sqoin, but `helm test` needs its pod to be injected. */ -}}
app.kubernetes.io/name: {{ ternary "sqoin-test" "sqoin" (eq (last .) "test") }}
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
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}{{ with .Values.image.digest }}@{{ . }}{{ end }}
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
{{- $name := include "sqoin.name" . -}}
{{- $own := ternary (list $name (printf "%s-store" $name)) list .Values.secret.create -}}
{{ list .Values.secret.existingSecret .Values.redis.existingSecret .Values.llm.existingSecret | concat $own | compact | uniq | toJson }}
{{- end }}

{{- define "sqoin.envFrom" -}}
{{- with include "sqoin.secrets" . | fromJsonArray -}}
envFrom:
  {{- range . }}
  - secretRef: { name: {{ quote . }} }
  {{- end }}
{{- end }}
{{- end }}

{{/* The bytes in a Kubernetes quantity such as 2Gi, or in a Redis size such as 1gb. */}}
{{- define "sqoin.bytes" -}}
{{- $text := toString . -}}
{{- $unit := regexFind "[A-Za-z]*$" $text -}}
{{- $binary := dict "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 "kb" 1024 "mb" 1048576 "gb" 1073741824 -}}
{{- $units := merge (dict "" 1 "m" 0.001 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12) $binary -}}
{{ mulf (trimSuffix $unit $text) (get $units $unit | default 1e15) | int64 }}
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

{{/*
The helpers from here on take (list $ COMPONENT). Like every template, they allow for a missing value,
because `helm upgrade --reuse-values` leaves out those that the installed chart did not have.
*/}}
{{- define "sqoin.serviceAccount" -}}
{{- $account := (index (first .).Values (last .)).serviceAccount | default dict -}}
{{- $create := dig "create" (eq (last .) "injector") $account -}}
{{- $name := $account.name | default (ternary (printf "%s-%s" (include "sqoin.name" (first .)) (last .)) "default" $create) -}}
{{ dict "create" $create "name" $name "annotations" $account.annotations | toJson }}
{{- end }}

{{- define "sqoin.serviceAccountName" -}}
{{ (include "sqoin.serviceAccount" . | fromJson).name }}
{{- end }}

{{/* A Deployment, down to its selector. */}}
{{- define "sqoin.deployment" -}}
{{- $scaling := include "sqoin.scaling" . | fromJson -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "sqoin.metadata" . | nindent 2 }}
  annotations:
    sqoin.io/replicas-set-by: {{ ternary "chart" "autoscaler" (hasKey $scaling "replicas") }}
    sqoin.io/autoscaled: {{ quote $scaling.isAutoscaled }}
spec:
  {{- if hasKey $scaling "replicas" }}
  replicas: {{ int $scaling.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "sqoin.selector" . | nindent 6 }}
{{- end }}

{{/* A pod template's metadata. A third element of the list holds the chart's own annotations. */}}
{{- define "sqoin.podMetadata" -}}
{{- $this := slice . 0 2 -}}
{{- $values := index (first .).Values (last $this) -}}
{{- $labels := include "sqoin.labels" $this | fromYaml -}}
labels: {{ merge $labels ($values.podLabels | default dict) (dict "sidecar.istio.io/inject" "false") | toJson }}
{{- with merge dict (index (append . dict) 2) ($values.podAnnotations | default dict) }}
annotations: {{ toJson . }}
{{- end }}
{{- end }}

{{/* How a pod reaches a node. `helm test` pods follow the component that they test. */}}
{{- define "sqoin.placement" -}}
{{- $values := index (first .).Values (last .) -}}
# A Service named sqoin-… would otherwise fill the environment with SQOIN_* variables.
enableServiceLinks: false
{{- with (first .).Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $key := list "nodeSelector" "tolerations" "priorityClassName" }}
{{- with get $values $key }}
{{ $key }}: {{ toJson . }}
{{- end }}
{{- end }}
{{- end }}

{{/* What the pods of the chart's workloads have in common. */}}
{{- define "sqoin.podSpec" -}}
{{- $values := index (first .).Values (last .) -}}
{{- $ownPods := dict "labelSelector" (dict "matchLabels" (include "sqoin.selector" . | fromYaml)) -}}
{{- $acrossNodes := dict "maxSkew" 1 "topologyKey" "kubernetes.io/hostname" "whenUnsatisfiable" "ScheduleAnyway" -}}
automountServiceAccountToken: false
serviceAccountName: {{ include "sqoin.serviceAccountName" . | quote }}
{{ include "sqoin.placement" . }}
{{- with $values.affinity }}
affinity: {{ toJson . }}
{{- end }}
topologySpreadConstraints:
  {{- range $values.topologySpreadConstraints | default (list $acrossNodes) }}
  - {{ if hasKey . "labelSelector" }}{{ toJson . }}{{ else }}{{ merge dict . $ownPods | toJson }}{{ end }}
  {{- end }}
{{- end }}

{{/* The user's own entries for a container's `env`. */}}
{{- define "sqoin.extraEnv" -}}
{{- range (index (first .).Values (last .)).extraEnv }}
- {{ toJson . }}
{{- end }}
{{- end }}

{{/* A component's PodDisruptionBudget. */}}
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
