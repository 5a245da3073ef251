{{- /* Takes (list MATCH NAME), and narrows the match to the HTTP connection manager, or to its filter of that name. */}}
{{- define "sqoin.istioMatch" -}}
{{- $filter := dict "name" "envoy.filters.network.http_connection_manager" }}
{{- with last . }}
{{- $_ := set $filter "subFilter" (dict "name" .) }}
{{- end }}
{{- merge (dict "listener" (dict "filterChain" (dict "filter" $filter))) (first .) | toJson }}
{{- end }}

{{- /* The EnvoyFilter patches that add the filters, access log and cluster of `sqoin envoy-config`. Takes {root, routes, match, host, port}. */}}
{{- define "sqoin.istioPatches" -}}
- applyTo: CLUSTER
  match: {{ toJson .match }}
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
# If another EnvoyFilter has added Sqoin to this proxy, its filters go, so that no body is translated twice.
{{- range list "sqoin" "sqoin-failure" "sqoin-sample" "sqoin-tap" }}
- applyTo: HTTP_FILTER
  match: {{ include "sqoin.istioMatch" (list $.match .) }}
  patch: { operation: REMOVE }
{{- end }}
{{- range include "sqoin.filters" (dict "root" .root "routes" .routes "hasReplicas" (ne .host "127.0.0.1")) | fromJsonArray }}
- applyTo: HTTP_FILTER
  match: {{ include "sqoin.istioMatch" (list $.match "envoy.filters.http.router") }}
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
  match: {{ include "sqoin.istioMatch" (list .match "") }}
  patch:
    operation: MERGE
    value:
      typed_config:
        '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
        access_log:
          - {{ include "sqoin.tapAccessLog" . | fromYaml | toJson }}
{{- end }}
{{- end }}

{{- /*
Takes (list $ WIRING ENVOY_FILTERS), and stops Helm if that EnvoyFilter would newly select the proxies of another release.
An overlap that exists already is let through, so that two releases can be moved apart one at a time.
*/}}
{{- define "sqoin.checkIstioOverlap" -}}
{{- $root := first . }}
{{- $wiring := index . 1 }}
{{- $isNew := true }}
{{- $rival := "" }}
{{- range last . }}
{{- $patch := first .spec.configPatches }}
{{- $scope := dig "match" "proxy" "metadata" "NAMESPACE" (eq .metadata.namespace $root.Values.istio.rootNamespace | ternary "" .metadata.namespace) $patch }}
{{- $selector := dig "workloadSelector" "labels" dict .spec }}
{{- $both := merge dict $selector $wiring.selector }}
{{- $isNested := and (deepEqual $both (merge dict $wiring.selector $selector)) (has (len $both) (list (len $selector) (len $wiring.selector))) }}
{{- if and $isNested (or (not $scope) (not $wiring.scope) (eq $scope $wiring.scope)) }}
{{- $release := get .metadata.labels "app.kubernetes.io/instance" }}
{{- $home := dig "annotations" "meta.helm.sh/release-namespace" $root.Release.Namespace .metadata }}
{{- if or (ne $release $root.Release.Name) (ne $home $root.Release.Namespace) }}
{{- $rival = printf "%s/%s of the Sqoin release %s in %s" .metadata.namespace .metadata.name $release $home }}
{{- else if or (not $scope) (eq $scope $wiring.scope) }}
{{- $isNew = false }}
{{- end }}
{{- end }}
{{- end }}
{{- if and $rival $isNew }}
{{- $advice := eq $wiring.context "GATEWAY" | ternary "List each gateway in only one release" "Set injector.onlyListedNamespaces=true in both, and list each namespace in only one" }}
{{- fail (printf "this release would select the same Istio proxies as the EnvoyFilter %s. %s" $rival $advice) }}
{{- end }}
{{- end }}

{{- $name := include "sqoin.name" . }}
{{- $routes := .Values.config.routes | default list }}
{{- $rootNamespace := .Values.istio.rootNamespace }}

{{- /* `scope` is the one namespace whose pods a wiring selects. In Istio's root namespace it is empty, for all of them. */}}
{{- $wirings := list }}
{{- if .Values.istio.enabled }}
{{- range $scope := .Values.injector.onlyListedNamespaces | default false | ternary (include "sqoin.namespaces" . | fromJsonArray) (list "") }}
{{- $sidecar := dict "namespace" (or $scope $rootNamespace) "scope" $scope "context" "SIDECAR_OUTBOUND" "host" "127.0.0.1" "port" 19051 }}
{{- $wirings = append $wirings (merge (dict "name" "sidecars" "selector" (dict "sqoin.io/injected" "true") "routes" list) $sidecar) }}
{{- /* The standby EnvoyFilter exists even with no route on standby, because running pods keep the label that selects it. */}}
{{- $wirings = append $wirings (merge (dict "name" "standby" "selector" (dict "sqoin.io/injected" "standby") "routes" $routes) $sidecar) }}
{{- end }}
{{- end }}
{{- $gateway := dict "routes" $routes "context" "GATEWAY" "host" (printf "%s-processor.%s.svc.%s" $name .Release.Namespace .Values.clusterDomain) "port" 50051 }}
{{- range $index, $one := .Values.istio.gateways }}
{{- $scope := eq .namespace $rootNamespace | ternary "" .namespace }}
{{- $wirings = append $wirings (merge (dict "name" (printf "gateway-%d" $index) "namespace" .namespace "scope" $scope "selector" .selector) $gateway) }}
{{- end }}

{{- $existing := list }}
{{- if $wirings }}
{{- range (lookup "networking.istio.io/v1alpha3" "EnvoyFilter" "" "").items }}
{{- if eq (dig "labels" "app.kubernetes.io/name" "" .metadata) "sqoin" }}
{{- $existing = append $existing . }}
{{- end }}
{{- end }}
{{- end }}

{{- range $wirings }}
{{- include "sqoin.checkIstioOverlap" (list $ . $existing) }}
{{- $match := dict "context" .context }}
{{- if eq .scope $rootNamespace }}
{{- /* A listed namespace that is Istio's root needs this to keep to its own pods. */}}
{{- $_ := set $match "proxy" (dict "metadata" (dict "NAMESPACE" .scope)) }}
{{- end }}
---
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata:
  name: {{ $name }}-{{ .name }}
  namespace: {{ .namespace | quote }}
  labels:
    {{- include "sqoin.labels" (list $ "wiring") | nindent 4 }}
spec:
  # Apply this after other patches, so that Sqoin's filter ends up next to the router.
  priority: 1000
  workloadSelector:
    labels: {{ toJson .selector }}
  configPatches:
    {{- include "sqoin.istioPatches" (dict "root" $ "routes" .routes "match" $match "host" .host "port" .port) | nindent 4 }}
{{- end }}
