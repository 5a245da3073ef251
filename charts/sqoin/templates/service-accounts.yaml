{{- range $component := list "injector" "processor" "registry" "redis" }}
{{- $account := include "sqoin.serviceAccount" (list $ $component) | fromJson }}
{{- if and (get $.Values $component).enabled $account.create }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ quote $account.name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "sqoin.labels" (list $ $component) | nindent 4 }}
  {{- with $account.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
{{- end }}
{{- end }}
