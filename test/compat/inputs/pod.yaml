apiVersion: v1
kind: Pod
metadata:
  name: checkout
  annotations:
    sqoin.io/inject: 'true'
    sqoin.io/config: my-config
    sqoin.io/secret: my-secret
    sqoin.io/application: my-application
    sqoin.io/mode: dummy
    sqoin.io/log-level: debug
    sqoin.io/cpu-request: 150m
    sqoin.io/cpu-limit: 900m
    sqoin.io/memory-request: 200Mi
    sqoin.io/memory-limit: 700Mi
    sqoin.io/native-sidecar: 'false'
    sqoin.io/upstream: https://shop.example
spec: { containers: [{ name: app, image: app }] }
