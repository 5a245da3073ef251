{{/* These templates build Envoy's HTTP filters as JSON. They must match what `sqoin envoy-config` prints. */}}

{{/* The ext_proc filter. Takes {failOpen, hasReplicas, wiring, attributes}. */}}
{{- define "sqoin.processorFilter" -}}
name: sqoin
typed_config:
  '@type': type.googleapis.com/envoy.extensions.filters.http.ext_proc.v3.ExternalProcessor
  grpc_service:
    envoy_grpc: { cluster_name: sqoin, authority: sqoin }
    {{- if .hasReplicas }}
    retry_policy:
      retry_on: connect-failure,refused-stream
      num_retries: 3
      retry_back_off: { base_interval: 0.005s }
      retry_host_predicate:
        - name: previous
          typed_config: { '@type': type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate }
      host_selection_retry_max_attempts: 3
    {{- end }}
    {{- with .wiring }}
    initial_metadata: [{ key: x-sqoin-wiring, value: {{ toJson . }} }]
    {{- end }}
  failure_mode_allow: {{ .failOpen }}
  processing_mode:
    request_header_mode: {{ .wiring | default "sample" | hasPrefix "sample" | ternary "SEND" "SKIP" }}
    response_header_mode: SEND
    request_body_mode: NONE
    response_body_mode: NONE
  allow_mode_override: true
  response_attributes: {{ concat (list "response.flags" "response.code_details" "upstream.request_attempt_count") (.attributes | default list) | toJson }}
  {{- if eq (.wiring | default "") "tap-failure" }}
  metadata_options: { forwarding_namespaces: { untyped: [sqoin.tap] } }
  {{- end }}
  mutation_rules: { allow_all_routing: true }
  message_timeout: 2s
  max_message_timeout: 3600s
{{- end }}

{{/* Marks a standby request by saving its method, host and path in filter state. Takes the sample rate per million. */}}
{{- define "sqoin.noteFilter" -}}
name: sqoin-standby
typed_config:
  '@type': type.googleapis.com/envoy.extensions.filters.http.set_filter_state.v3.Config
  on_request_headers:
    - object_key: sqoin.request
      factory_key: envoy.string
      format_string:
        text_format_source: { inline_string: '{{ . }} %REQ(:METHOD)% %REQ(:AUTHORITY)% %REQ(:PATH)%' }
{{- end }}

{{/* The Lua filter that copies each exchange into dynamic metadata. Takes the root context. */}}
{{- define "sqoin.tapFilter" -}}
{{- $limit := dig "limits" "maxBodyBytes" (dig "limits" "maxBodyBytes" 1048576 .Values.defaults) .Values.config | int }}
name: sqoin-tap
typed_config:
  '@type': type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua
  default_source_code:
    inline_string: {{ printf "local MAX_BODY_BYTES = %d\n%s" $limit (.Files.Get "files/tap.lua") | toJson }}
{{- end }}

{{/* The access log that delivers those copies to Sqoin. */}}
{{- define "sqoin.tapAccessLog" -}}
name: sqoin-tap
filter:
  or_filter:
    filters:
      {{- range list "request" "response" }}
      - metadata_filter:
          matcher: { filter: sqoin.tap, path: [{ key: {{ . }} }], value: { present_match: true } }
          match_if_key_not_found: false
      {{- end }}
typed_config:
  '@type': type.googleapis.com/envoy.extensions.access_loggers.grpc.v3.HttpGrpcAccessLogConfig
  common_config:
    log_name: sqoin.tap
    grpc_service: { envoy_grpc: { cluster_name: sqoin, authority: sqoin } }
    transport_api_version: V3
    buffer_flush_interval: 0.1s
    buffer_size_bytes: 16777216
{{- end }}

{{/* A predicate for the failures that sqoin.tapFilter has marked. */}}
{{- define "sqoin.isTapFailure" -}}
single_predicate:
  input:
    name: metadata
    typed_config:
      '@type': type.googleapis.com/envoy.extensions.matching.common_inputs.network.v3.DynamicMetadataInput
      filter: sqoin.tap
      path: [{ key: failure }]
  custom_match:
    name: present
    typed_config:
      '@type': type.googleapis.com/envoy.extensions.matching.input_matchers.metadata.v3.Metadata
      value: { present_match: true }
{{- end }}

{{/* A composite filter, whose matcher chooses the filter to run. Takes (list NAME MATCHER). */}}
{{- define "sqoin.chosenFilter" -}}
name: {{ first . }}
typed_config:
  '@type': type.googleapis.com/envoy.extensions.common.matching.v3.ExtensionWithMatcher
  extension_config:
    name: composite
    typed_config: { '@type': type.googleapis.com/envoy.extensions.filters.http.composite.v3.Composite }
  xds_matcher: {{ last . | toJson }}
{{- end }}

{{/* The matcher action that runs a filter. Takes {name, filter}, and optionally `sample`, a rate per million. */}}
{{- define "sqoin.run" -}}
action:
  name: {{ .name }}
  typed_config:
    '@type': type.googleapis.com/envoy.extensions.filters.http.composite.v3.ExecuteFilterAction
    typed_config: {{ fromYaml .filter | toJson }}
    {{- if hasKey . "sample" }}
    sample_percent: { default_value: { numerator: {{ .sample }}, denominator: MILLION } }
    {{- end }}
{{- end }}

{{/* A predicate on one header. Takes (list Request|Response HEADER REGEX). */}}
{{- define "sqoin.headerMatches" -}}
single_predicate:
  input:
    name: {{ index . 1 | trimPrefix ":" }}
    typed_config:
      '@type': type.googleapis.com/envoy.type.matcher.v3.Http{{ first . }}HeaderMatchInput
      header_name: {{ index . 1 | quote }}
  value_match: { safe_regex: { google_re2: {}, regex: {{ last . | toJson }} } }
{{- end }}

{{/* A predicate for requests that sqoin.noteFilter has marked. Takes the same sample rate. */}}
{{- define "sqoin.isNoted" -}}
single_predicate:
  input:
    name: state
    typed_config:
      '@type': type.googleapis.com/envoy.extensions.matching.common_inputs.network.v3.FilterStateInput
      key: sqoin.request
  value_match: { prefix: '{{ . }} ' }
{{- end }}

{{/* A predicate for the requests of one route. Takes the route as it is written in sqoin.yaml. */}}
{{- define "sqoin.requestMatches" -}}
{{- $match := .match | default dict }}
{{- $path := $match.path | default "/**" | regexQuoteMeta }}
{{- $path = regexReplaceAllLiteral `\\\{[\w-]+\\\}` $path "([^/?]+)" | replace `/\*\*` "(/[^?]*)?" }}
{{- $all := list (list "Request" ":path" (printf `%s(\?.*)?` $path)) }}
{{- with $match.method }}
{{- $methods := kindIs "string" . | ternary (list .) . | join "|" | upper | splitList "|" }}
{{- if and (has "GET" $methods) (not ($.upstream | default dict).method) }}
{{- $methods = append $methods "HEAD" | uniq }}
{{- end }}
{{- $all = append $all (list "Request" ":method" (join "|" $methods)) }}
{{- end }}
{{- with $match.host }}
{{- $host := lower . | regexQuoteMeta | replace `\*` "[^:]+" }}
{{- $all = append $all (list "Request" ":authority" (printf "(?i)%s%s" $host (contains ":" . | ternary "" "(:[0-9]+)?"))) }}
{{- end }}
{{- $predicates := list }}
{{- range $all }}
{{- $predicates = append $predicates (include "sqoin.headerMatches" . | fromYaml) }}
{{- end }}
{{- eq (len $all) 1 | ternary (first $predicates) (dict "and_matcher" (dict "predicate" $predicates)) | toYaml }}
{{- end }}

{{/* The list of filters: one, or up to three if any route is on standby. Takes {root, routes, hasReplicas}. */}}
{{- define "sqoin.filters" -}}
{{- $failOpen := .root.Values.istio.failOpen }}
{{- $plain := include "sqoin.processorFilter" (dict "hasReplicas" .hasReplicas "failOpen" $failOpen) }}
{{- $cross := include "sqoin.run" (dict "name" (ternary "sqoin-optional" "sqoin-required" $failOpen) "filter" $plain) | fromYaml }}
{{- $headers := list "authorization" "cookie" "x-api-key" "accept" "accept-language" "origin" "content-type" "cache-control" "upgrade" }}
{{- with dig "callers" "header" (dig "callers" "header" "" .root.Values.defaults) .root.Values.config }}
{{- $headers = append $headers (lower .) }}
{{- end }}

{{- $samples := list }}
{{- $hasTap := false }}
{{- $cases := list }}
{{- $pending := list }}
{{- range .routes }}
{{- if eq (.offline | default "") "queue" }}
{{- $status := include "sqoin.headerMatches" (list "Request" ":path" `/\.sqoin/queue/[^?]*(\?.*)?`) | fromYaml }}
{{- $pending = list (dict "predicate" $status "on_match" $cross) }}
{{- end }}
{{- end }}
{{- range .routes }}
{{- $case := dict "predicate" (include "sqoin.requestMatches" . | fromYaml) "on_match" $cross }}
{{- $pending = append $pending $case }}
{{- if hasKey . "standby" }}
{{- $standby := .standby | default dict }}
{{- range $standby.headers }}
{{- $headers = append $headers (lower .) }}
{{- end }}
{{- if $standby.tap }}
{{- $hasTap = true }}
{{- $_ := set $case "on_match" (include "sqoin.run" (dict "name" "sqoin-tap" "filter" (include "sqoin.tapFilter" $.root)) | fromYaml) }}
{{- else }}
{{- $sample := round (dig "sample" 0.02 $standby | mulf 1000000) 0 | int }}
{{- $samples = append $samples $sample | uniq }}
{{- $_ := set $case "on_match" (include "sqoin.run" (dict "name" "sqoin-standby" "filter" (include "sqoin.noteFilter" $sample)) | fromYaml) }}
{{- end }}
{{- $cases = $pending }}
{{- end }}
{{- end }}

{{- if not $cases }}
{{- list (fromYaml $plain) | toJson }}
{{- else }}
{{- $attributes := list "filter_state['sqoin.request']" "request.size" "request.method" }}
{{- range uniq $headers }}
{{- $attributes = append $attributes (printf "request.headers['%s']" .) }}
{{- end }}
{{- $shown := uniq $headers | join " " }}
{{- $onFailure := include "sqoin.processorFilter" (dict "hasReplicas" .hasReplicas "failOpen" true "wiring" (print "failure " $shown) "attributes" $attributes) }}
{{- $onSample := include "sqoin.processorFilter" (dict "hasReplicas" .hasReplicas "failOpen" true "wiring" (print "sample " $shown)) }}
{{- $noted := list }}
{{- $sampled := list }}
{{- range $samples }}
{{- $isNoted := include "sqoin.isNoted" . | fromYaml }}
{{- $noted = append $noted (dict "predicate" $isNoted "on_match" (include "sqoin.run" (dict "name" "sqoin-failure" "filter" $onFailure) | fromYaml)) }}
{{- $sampled = append $sampled (dict "predicate" $isNoted "on_match" (include "sqoin.run" (dict "name" "sqoin-sample" "filter" $onSample "sample" .) | fromYaml)) }}
{{- end }}
{{- if $hasTap }}
{{- $onTapFailure := include "sqoin.processorFilter" (dict "hasReplicas" .hasReplicas "failOpen" true "wiring" "tap-failure") }}
{{- $ask := include "sqoin.run" (dict "name" "sqoin-tap-failure" "filter" $onTapFailure) | fromYaml }}
{{- $noted = append $noted (dict "predicate" (include "sqoin.isTapFailure" . | fromYaml) "on_match" $ask) }}
{{- end }}
{{- $failed := dict
  "predicate" (include "sqoin.headerMatches" (list "Response" ":status" "50[234]") | fromYaml)
  "on_match" (dict "matcher" (dict "matcher_list" (dict "matchers" $noted)))
}}
{{- /* Sqoin sees every CORS preflight. */}}
{{- $isOptions := include "sqoin.headerMatches" (list "Request" ":method" "OPTIONS") | fromYaml }}
{{- $announces := include "sqoin.headerMatches" (list "Request" "access-control-request-method" ".+") | fromYaml }}
{{- $optional := include "sqoin.processorFilter" (dict "hasReplicas" .hasReplicas "failOpen" true) }}
{{- $preflight := dict
  "predicate" (dict "and_matcher" (dict "predicate" (list $isOptions $announces)))
  "on_match" (include "sqoin.run" (dict "name" "sqoin-optional" "filter" $optional) | fromYaml)
}}
{{- $main := include "sqoin.chosenFilter" (list "sqoin" (dict "matcher_list" (dict "matchers" (prepend $cases $preflight)) "on_no_match" $cross)) | fromYaml }}
{{- /* A tap that takes every request needs no matcher. */}}
{{- $first := first $cases }}
{{- if and (eq $first.on_match.action.name "sqoin-tap") (deepEqual $first.predicate (include "sqoin.requestMatches" dict | fromYaml)) }}
{{- $main = include "sqoin.tapFilter" .root | fromYaml }}
{{- end }}
{{- $filters := list (include "sqoin.chosenFilter" (list "sqoin-failure" (dict "matcher_list" (dict "matchers" (list $failed)))) | fromYaml) $main }}
{{- if $sampled }}
{{- $filters = append $filters (include "sqoin.chosenFilter" (list "sqoin-sample" (dict "matcher_list" (dict "matchers" $sampled))) | fromYaml) }}
{{- end }}
{{- toJson $filters }}
{{- end }}
{{- end }}
