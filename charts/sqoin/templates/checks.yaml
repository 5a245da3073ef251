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
