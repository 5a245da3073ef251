# The protos and their imports come from development dependencies; see proto/README.md.
version: v2
modules:
  - path: node_modules/@grpc/grpc-js-xds/deps/envoy-api
  - path: node_modules/@grpc/grpc-js-xds/deps/xds
  - path: node_modules/@grpc/grpc-js-xds/deps/protoc-gen-validate
  - path: node_modules/@grpc/grpc-js-xds/deps/googleapis
  - path: node_modules/grpc-health-check/proto
