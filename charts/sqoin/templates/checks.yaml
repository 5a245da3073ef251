{{- $redis := .Values.redis }}
{{- if and (or .Values.istio.gateways .Values.envoyGateway.gateways) (not .Values.processor.enabled) }}
{{- fail "gateways call the shared processor: set processor.enabled=true" }}
{{- end }}
{{- if and $redis.enabled $redis.existingSecret }}
{{- fail "redis.existingSecret names your own Redis: set redis.enabled=false" }}
{{- end }}
{{- if and $redis.enabled (not .Values.secret.create) (not .Values.secret.existingSecret) }}
{{- fail "the bundled Redis needs secret.create, or a secret.existingSecret with REDIS_PASSWORD and SQOIN_STORE" }}
{{- end }}
{{- if and $redis.passwordKeys .Values.secret.create }}
{{- fail "redis.passwordKeys replaces the generated passwords: set secret.create=false" }}
{{- end }}
{{- if and .Values.registry.enabled (not (or $redis.enabled $redis.existingSecret .Values.registry.existingSecret)) }}
{{- fail "the registry needs a Redis: set redis.enabled, redis.existingSecret or registry.existingSecret" }}
{{- end }}
{{- if and .Values.registry.enabled (not .Values.secret.create) (not .Values.registry.existingSecret) }}
{{- fail "the registry needs an admin token of its own: set registry.existingSecret" }}
{{- end }}
{{- if hasKey .Values.config "store" }}
{{- fail "config.store would put a password in a ConfigMap: use redis.existingSecret" }}
{{- end }}
{{- if and .Values.processor.enabled (not (dig "queue" "replayUrl" (dig "queue" "replayUrl" "" .Values.defaults) .Values.config)) }}
{{- range .Values.config.routes }}
{{- if eq (.offline | default "") "queue" }}
{{- fail (printf "the route %s queues: set config.queue.replayUrl to the gateway's address" .name) }}
{{- end }}
{{- end }}
{{- end }}
{{- $name := include "sqoin.name" . }}
{{- $namespaces := include "sqoin.namespaces" . | fromJsonArray }}
{{- $missing := list }}
{{- range $namespaces }}
{{- $owner := lookup "v1" "ConfigMap" . (printf "%s-config" $name) | dig "metadata" "annotations" "meta.helm.sh/release-namespace" $.Release.Namespace }}
{{- if ne $owner $.Release.Namespace }}
{{- fail (printf "the namespace %s belongs to the Sqoin release in %s: list it in only one release's `namespaces`" . $owner) }}
{{- end }}
{{- if include "sqoin.isMissingNamespace" (list $ .) }}
{{- $missing = append $missing . }}
{{- end }}
{{- end }}
{{- if and $missing (not .Values.allowMissingNamespaces) }}
{{- fail (printf "`namespaces` lists what does not exist: %s. Run `kubectl create namespace` first, or set allowMissingNamespaces if a parent chart creates it" (join ", " $missing)) }}
{{- end }}
{{- if and $redis.enabled .Values.secret.create }}
{{- /* The Secret's URL shows which password the pods from chart 0.1.0 hold, as they do not read the newer Secret. */}}
{{- $stranded := list }}
{{- range $namespace := $namespaces }}
{{- $url := lookup "v1" "Secret" $namespace $name | dig "data" "SQOIN_STORE" "" | b64dec }}
{{- if and (hasPrefix "redis://:" $url) (not (hasPrefix (printf "redis://:%s@" (include "sqoin.redisPassword" $)) $url)) }}
{{- range $pod := (lookup "v1" "Pod" $namespace "").items }}
{{- range concat $pod.spec.containers ($pod.spec.initContainers | default list) }}
{{- $secrets := list }}
{{- range .envFrom }}
{{- $secrets = append $secrets (dig "secretRef" "name" "" .) }}
{{- end }}
{{- $hasEnded := has (dig "status" "phase" "" $pod) (list "Succeeded" "Failed") }}
{{- if and (has $name $secrets) (not (has (printf "%s-store" $name) $secrets)) (not $hasEnded) }}
{{- $stranded = append $stranded (printf "%s/%s" $namespace $pod.metadata.name) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- with $stranded }}
{{- fail (printf "REDIS_PASSWORD has changed, but these pods use the old one: %s. Put the old password back, upgrade, restart their workloads, and then change it" (uniq . | join ", ")) }}
{{- end }}
{{- end }}
