{{- $name := include "sqoin.name" . }}
{{- $values := .Values.envoyGateway }}
{{- $elsewhere := without ($values.routeNamespaces | default list) .Release.Namespace }}
{{- range $values.gateways }}
{{- $target := list (dict "group" "gateway.networking.k8s.io" "kind" "Gateway" "name" .name) | toJson }}
{{- if ne .namespace $.Release.Namespace }}
{{- $elsewhere = append $elsewhere .namespace }}
{{- end }}
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyExtensionPolicy
metadata:
  name: {{ $name }}-{{ .name }}
  namespace: {{ .namespace | quote }}
  labels:
    {{- include "sqoin.labels" (list $ "wiring") | nindent 4 }}
spec:
  targetRefs: {{ $target }}
  extProc:
    - backendRefs:
        - { name: {{ $name }}-processor, namespace: {{ $.Release.Namespace | quote }}, port: 50051 }
      backendSettings:
        # Each request in flight holds a gRPC stream to Sqoin, so Envoy's default limits are too low.
        circuitBreaker:
          maxConnections: 100000
          maxPendingRequests: 100000
          maxParallelRequests: 100000
          maxRequestsPerConnection: 900
      failOpen: {{ $values.failOpen }}
      messageTimeout: {{ $values.messageTimeout }}
      processingMode:
        allowModeOverride: true
        request: {}
        response:
          attributes: [response.flags, response.code_details, upstream.request_attempt_count]
{{- if $values.bufferLimit }}
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata:
  name: {{ $name }}-{{ .name }}
  namespace: {{ .namespace | quote }}
  labels:
    {{- include "sqoin.labels" (list $ "wiring") | nindent 4 }}
spec:
  targetRefs: {{ $target }}
  connection: { bufferLimit: {{ $values.bufferLimit | quote }} }
{{- end }}
{{- end }}
{{- with and $values.gateways (uniq $elsewhere) }}
---
apiVersion: gateway.networking.k8s.io/v1beta1
kind: ReferenceGrant
metadata:
  {{- include "sqoin.metadata" (list $ "processor") | nindent 2 }}
spec:
  from:
    {{- range . }}
    - { group: gateway.envoyproxy.io, kind: EnvoyExtensionPolicy, namespace: {{ quote . }} }
    {{- end }}
  to:
    - { group: '', kind: Service, name: {{ $name }}-processor }
{{- end }}
