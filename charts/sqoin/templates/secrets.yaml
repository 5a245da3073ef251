{{- if .Values.secret.create }}
{{- $name := include "sqoin.name" . }}
{{- $home := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
{{- $password := get $home "REDIS_PASSWORD" | b64dec | default (randAlphaNum 32) }}
{{- range include "sqoin.namespaces" . | fromJsonArray }}
{{- $kept := (lookup "v1" "Secret" . $name).data | default dict }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  namespace: {{ quote . }}
  labels:
    {{- include "sqoin.labels" (list $ "secret") | nindent 4 }}
  annotations:
    # Redis's volume outlives the release, and the writes queued in it can be decrypted only with these keys.
    helm.sh/resource-policy: keep
data:
  {{- range list "SQOIN_ADMIN_TOKEN" "SQOIN_CALLER_KEY" "SQOIN_QUEUE_KEY" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 48 | b64enc) | quote }}
  {{- end }}
  {{- if $.Values.redis.enabled }}
  SQOIN_STORE: {{ printf "redis://:%s@%s-redis.%s.svc.%s:6379" $password $name $.Release.Namespace $.Values.clusterDomain | b64enc | quote }}
  {{- if eq . $.Release.Namespace }}
  REDIS_PASSWORD: {{ b64enc $password | quote }}
  {{- end }}
  {{- end }}
{{- end }}
{{- end }}
