{{- /* The EnvoyFilter patches that add the filters, access log and cluster of `sqoin envoy-config`. Takes {root, routes, context, host, port}. */}}
{{- define "sqoin.istioPatches" -}}
- applyTo: CLUSTER
  match: { context: {{ .context }} }
  patch:
    operation: ADD
    value:
      name: sqoin
      {{- if eq .host "127.0.0.1" }}
      type: STATIC
      {{- else }}
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      {{- end }}
      connect_timeout: 2s
      load_assignment:
        cluster_name: sqoin
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: {{ .host }}, port_value: {{ .port }} } } }
      circuit_breakers:
        thresholds:
          - { max_connections: 100000, max_pending_requests: 100000, max_requests: 100000, max_retries: 100000 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          '@type': type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          common_http_protocol_options: { max_requests_per_connection: 900 }
          explicit_http_config: { http2_protocol_options: {} }
{{- range include "sqoin.filters" (dict "root" .root "routes" .routes "hasReplicas" (ne .host "127.0.0.1")) | fromJsonArray }}
- applyTo: HTTP_FILTER
  match:
    context: {{ $.context }}
    listener:
      filterChain:
        filter:
          name: envoy.filters.network.http_connection_manager
          subFilter: { name: envoy.filters.http.router }
  patch:
    operation: INSERT_BEFORE
    value:
      {{- toYaml . | nindent 6 }}
{{- end }}
{{- $hasTap := false }}
{{- range .routes }}
{{- $hasTap = or $hasTap (.standby | default dict).tap }}
{{- end }}
{{- if $hasTap }}
# A merge appends to a list, so the mesh's own access logs stay.
- applyTo: NETWORK_FILTER
  match:
    context: {{ .context }}
    listener:
      filterChain:
        filter: { name: envoy.filters.network.http_connection_manager }
  patch:
    operation: MERGE
    value:
      typed_config:
        '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
        access_log:
          - {{ include "sqoin.tapAccessLog" . | fromYaml | toJson }}
{{- end }}
{{- end }}

{{- $name := include "sqoin.name" . }}
{{- $routes := .Values.config.routes | default list }}
{{- if .Values.istio.enabled }}
{{- /* The standby EnvoyFilter exists even with no route on standby, because running pods keep the label that selects it. */}}
{{- range list (list "sidecars" "true" list) (list "standby" "standby" $routes) }}
---
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata:
  name: {{ $name }}-{{ first . }}
  # An EnvoyFilter in Istio's root namespace selects pods in every namespace.
  namespace: {{ $.Values.istio.rootNamespace | quote }}
  labels:
    {{- include "sqoin.labels" (list $ "wiring") | nindent 4 }}
spec:
  # Apply this after other patches, so that Sqoin's filter ends up next to the router.
  priority: 1000
  workloadSelector:
    labels: { sqoin.io/injected: {{ index . 1 | quote }} }
  configPatches:
    {{- include "sqoin.istioPatches" (dict "root" $ "routes" (last .) "context" "SIDECAR_OUTBOUND" "host" "127.0.0.1" "port" 19051) | nindent 4 }}
{{- end }}
{{- end }}
{{- $processor := printf "%s-processor.%s.svc.%s" $name .Release.Namespace .Values.clusterDomain }}
{{- range $index, $gateway := .Values.istio.gateways }}
---
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata:
  name: {{ $name }}-gateway-{{ $index }}
  namespace: {{ $gateway.namespace | quote }}
  labels:
    {{- include "sqoin.labels" (list $ "wiring") | nindent 4 }}
spec:
  priority: 1000
  workloadSelector:
    labels: {{ toJson $gateway.selector }}
  configPatches:
    {{- include "sqoin.istioPatches" (dict "root" $ "routes" $routes "context" "GATEWAY" "host" $processor "port" 50051) | nindent 4 }}
{{- end }}
