{{- if .Values.secret.create }}
{{- $name := include "sqoin.name" . }}
{{- $passwords := include "sqoin.redisPasswords" . | fromJson }}
{{- range $namespace := include "sqoin.namespaces" . | fromJsonArray }}
{{- $url := "" }}
{{- if $.Values.redis.enabled }}
{{- $url = printf "redis://sqoin-%s:%s@%s-redis.%s.svc.%s:6379" $namespace (get $passwords $namespace) $name $.Release.Namespace $.Values.clusterDomain }}
{{- end }}
{{- $keys := dict "SQOIN_ADMIN_TOKEN" (randAlphaNum 48) "SQOIN_CALLER_KEY" (randAlphaNum 48) "SQOIN_QUEUE_KEY" (randAlphaNum 48) }}
{{- /* Manifests that `sqoin inject` wrote for an earlier chart look for the store's URL in this Secret. */}}
{{- $extras := ternary (dict "SQOIN_STORE" $url) dict $.Values.redis.enabled }}
{{- if eq $namespace $.Release.Namespace }}
{{- $_ := set (ternary $keys $extras $.Values.redis.enabled) "REDIS_PASSWORD" (include "sqoin.redisPassword" $) }}
{{- end }}
---
{{ include "sqoin.keySecret" (dict "root" $ "name" $name "namespace" $namespace "component" "secret" "keys" $keys "extras" $extras) }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}-store
  namespace: {{ quote $namespace }}
  labels:
    {{- include "sqoin.labels" (list $ "secret") | nindent 4 }}
  annotations:
    # Injected pods outlive the release, and their password must still work after it is installed again.
    helm.sh/resource-policy: keep
{{- $first := lookup "v1" "Secret" $namespace $name | dig "data" "SQOIN_STORE" "" | b64dec }}
{{- if or $url (contains (printf "@%s-redis.%s.svc." $name $.Release.Namespace) $first) }}
data:
  # This overrides the URL in the Secret of keys, which is never updated. Sqoin takes an empty variable for an unset one.
  SQOIN_STORE: {{ b64enc $url | quote }}
{{- end }}
{{- end }}
{{- end }}
