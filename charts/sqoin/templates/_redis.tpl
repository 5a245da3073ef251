{{/* The bundled Redis's `maxmemory`. The rest of its memory limit is for buffers and for rewriting the append-only file. */}}
{{- define "sqoin.redisMaxMemory" -}}
{{- $wanted := include "sqoin.bytes" .Values.redis.maxMemory | int64 -}}
{{- $cap := dig "resources" "limits" "memory" 0 .Values.redis | include "sqoin.bytes" | mulf 0.75 | int64 -}}
{{- /* Redis takes 0 for no limit. */ -}}
{{ if and $cap (or (not $wanted) (gt $wanted $cap)) }}{{ $cap }}{{ else }}{{ .Values.redis.maxMemory }}{{ end }}
{{- end }}

{{/*
Each namespace's Redis password, as a JSON object. It is empty if the chart does not generate Secrets.
Two templates need the same random values, so this helper and the next keep theirs in .Values, which all templates share.
*/}}
{{- define "sqoin.redisPasswords" -}}
{{- if not (hasKey .Values.redis "generatedPasswords") -}}
{{- $passwords := dict -}}
{{- if and .Values.secret.create .Values.redis.enabled -}}
{{- range include "sqoin.namespaces" . | fromJsonArray -}}
{{- $url := lookup "v1" "Secret" . (printf "%s-store" (include "sqoin.name" $)) | dig "data" "SQOIN_STORE" "" | b64dec -}}
{{- $kept := regexFind ":[A-Za-z0-9]+@" $url | trimAll ":@" -}}
{{- $_ := set $passwords . ($kept | default (randAlphaNum 32)) -}}
{{- end -}}
{{- end -}}
{{- $_ := set .Values.redis "generatedPasswords" $passwords -}}
{{- end -}}
{{ toJson .Values.redis.generatedPasswords }}
{{- end }}

{{/* The generated password of Redis's default user, who may do anything. */}}
{{- define "sqoin.redisPassword" -}}
{{- if not (hasKey .Values.redis "generatedPassword") -}}
{{- $kept := lookup "v1" "Secret" .Release.Namespace (include "sqoin.name" .) | dig "data" "REDIS_PASSWORD" "" | b64dec -}}
{{- $_ := set .Values.redis "generatedPassword" ($kept | default (randAlphaNum 32)) -}}
{{- end -}}
{{ .Values.redis.generatedPassword }}
{{- end }}

{{/*
A checksum of the passwords that Redis reads from its environment. People who may not read Secrets can see it,
so it is salted with something that they cannot see.
*/}}
{{- define "sqoin.redisPasswordChecksum" -}}
{{- $parts := list -}}
{{- if .Values.secret.create -}}
{{- $parts = list (include "sqoin.redisPassword" .) (get (include "sqoin.redisPasswords" . | fromJson) .Release.Namespace) -}}
{{- else -}}
{{- $secret := lookup "v1" "Secret" .Release.Namespace .Values.secret.existingSecret -}}
{{- $keys := append (.Values.redis.passwordKeys | default dict | values | sortAlpha) "REDIS_PASSWORD" -}}
{{- range $keys -}}
{{- $parts = append $parts (printf "%s %s" (dig "metadata" "uid" "" $secret) (dig "data" . "" $secret)) -}}
{{- end -}}
{{- end -}}
{{ toJson $parts | sha256sum }}
{{- end }}

{{/* The line of redis.conf that gives a namespace a user with only its own keys. Takes (list NAMESPACE PASSWORD_RULE). */}}
{{- define "sqoin.redisUser" -}}
{{- $keys := printf "sqoin:v1:app:%s/*" (first .) -}}
{{- /* docs/guides/scale.md explains the rule. */ -}}
{{- $commands := "+@all -@admin -@dangerous -scan -randomkey -dbsize -script -function -pubsub +info +role" -}}
{{ printf "user sqoin-%s on %s ~%s resetchannels &%s %s" (first .) (last .) $keys $keys $commands }}
{{- end }}

{{/* The namespaces, besides the release's own, to which chart 0.1.0 gave the default user's current password. */}}
{{- define "sqoin.sharedPasswordHolders" -}}
{{- $holders := list -}}
{{- if and .Values.secret.create .Values.redis.enabled -}}
{{- range without .Values.namespaces .Release.Namespace -}}
{{- $url := lookup "v1" "Secret" . (include "sqoin.name" $) | dig "data" "SQOIN_STORE" "" | b64dec -}}
{{- if hasPrefix (printf "redis://:%s@" (include "sqoin.redisPassword" $)) $url -}}
{{- $holders = append $holders . -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{ join ", " $holders }}
{{- end }}

{{/*
The size in the StatefulSet's claim template. Kubernetes lets nothing in that template change, so this keeps the
live size, and fails with the step to take if the values ask for a volume other than the one that exists.
*/}}
{{- define "sqoin.redisClaimSize" -}}
{{- $wanted := .Values.redis.persistence -}}
{{- $name := printf "%s-redis" (include "sqoin.name" .) -}}
{{- $where := printf "--namespace %s" .Release.Namespace -}}
{{- $live := lookup "apps/v1" "StatefulSet" .Release.Namespace $name -}}
{{- $template := dig "spec" "volumeClaimTemplates" list $live | first | default dict -}}
{{- $size := dig "spec" "resources" "requests" "storage" $wanted.size $template -}}
{{- $replace := printf "This needs a new, empty volume. Let the queues drain, run these commands, and upgrade again:\n  kubectl delete statefulset %s %s\n  kubectl delete pvc data-%s-0 %s --ignore-not-found" $name $where $name $where -}}
{{- if and $live (eq $wanted.enabled (empty $template)) -}}
{{- fail (printf "redis.persistence.enabled cannot change in place. %s" $replace) -}}
{{- else if $template -}}
{{- $claim := lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "data-%s-0" $name) -}}
{{- $current := dig "spec" "resources" "requests" "storage" $size $claim -}}
{{- $bytes := include "sqoin.bytes" $wanted.size | int64 -}}
{{- if ne ($wanted.storageClass | default "") (dig "spec" "storageClassName" "" $template) -}}
{{- fail (printf "redis.persistence.storageClass cannot change in place. %s" $replace) -}}
{{- else if has $bytes (list (include "sqoin.bytes" $size | int64) (include "sqoin.bytes" $current | int64)) -}}
{{- else if not $claim -}}
{{- fail (printf "redis.persistence.size cannot change in place. Redis has no volume yet, so run this, and upgrade again:\n  kubectl delete statefulset %s %s --cascade=orphan" $name $where) -}}
{{- else if gt $bytes (include "sqoin.bytes" $current | int64) -}}
{{- fail (printf "redis.persistence.size is %s, but the volume has %s. Expand it, and upgrade again:\n  kubectl patch pvc data-%s-0 %s --patch 'spec: {resources: {requests: {storage: %s}}}'" $wanted.size $current $name $where $wanted.size) -}}
{{- else -}}
{{- fail (printf "redis.persistence.size cannot shrink from %s to %s. %s" $current $wanted.size $replace) -}}
{{- end -}}
{{- end -}}
{{ $size }}
{{- end }}
