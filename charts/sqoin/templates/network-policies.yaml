{{- if .Values.networkPolicy.enabled }}
{{- if .Values.redis.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "sqoin.metadata" (list . "redis") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "sqoin.selector" (list . "redis") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: redis }]
      from:
        {{- range list "processor" "registry" "test" }}
        - podSelector:
            matchLabels:
              {{- include "sqoin.selector" (list $ .) | nindent 14 }}
        {{- end }}
        - namespaceSelector:
            matchExpressions:
              - { key: kubernetes.io/metadata.name, operator: In, values: {{ include "sqoin.namespaces" . }} }
          podSelector:
            matchExpressions:
              - { key: sqoin.io/injected, operator: Exists }
{{- end }}
{{- if .Values.processor.enabled }}
{{- $clients := .Values.networkPolicy.processorClients }}
{{- range .Values.istio.gateways }}
{{- $namespace := dict "matchLabels" (dict "kubernetes.io/metadata.name" .namespace) }}
{{- $clients = append $clients (dict "namespaceSelector" $namespace "podSelector" (dict "matchLabels" .selector)) }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "sqoin.metadata" (list . "processor") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "sqoin.selector" (list . "processor") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    # The HTTP port is open to all, because everything but status and metrics needs a credential.
    - ports: [{ port: http }]
    {{- /* An empty `from` would let everyone in. */}}
    {{- with $clients }}
    - ports: [{ port: grpc }]
      from: {{ toJson . }}
    {{- end }}
{{- end }}
{{- end }}
