# The filter and cluster named sqoin are those of `sqoin envoy-config`, failing closed for every route.
static_resources:
  listeners:
    - address: { socket_address: { address: 0.0.0.0, port_value: 8080 } }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: sample
                route_config:
                  virtual_hosts:
                    - name: all
                      domains: ['*']
                      routes: [{ match: { prefix: / }, route: { cluster: upstream } }]
                http_filters:
                  - name: sqoin
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ext_proc.v3.ExternalProcessor
                      grpc_service: { envoy_grpc: { cluster_name: sqoin, authority: sqoin } }
                      failure_mode_allow: false
                      processing_mode:
                        request_header_mode: SEND
                        response_header_mode: SEND
                        request_body_mode: NONE
                        response_body_mode: NONE
                      allow_mode_override: true
                      response_attributes:
                        [response.flags, response.code_details, upstream.request_attempt_count]
                      mutation_rules: { allow_all_routing: true }
                      message_timeout: 2s
                      max_message_timeout: 3600s
                  - name: envoy.filters.http.router
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: sqoin
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      connect_timeout: 2s
      load_assignment:
        cluster_name: sqoin
        endpoints:
          - lb_endpoints:
              [{ endpoint: { address: { socket_address: { address: sqoin, port_value: 50051 } } } }]
      circuit_breakers:
        thresholds:
          [
            {
              max_connections: 100000,
              max_pending_requests: 100000,
              max_requests: 100000,
              max_retries: 100000,
            },
          ]
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          '@type': type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          common_http_protocol_options: { max_requests_per_connection: 900 }
          explicit_http_config: { http2_protocol_options: {} }
    - name: upstream
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      connect_timeout: 1s
      load_assignment:
        cluster_name: upstream
        endpoints:
          - lb_endpoints:
              [{ endpoint: { address: { socket_address: { address: upstream, port_value: 8000 } } } }]
