apiVersion: v2
name: sqoin
description: Keeps a consumer working when the API behind it changes shape or goes down
type: application
version: 0.2.0
appVersion: 0.2.0
# Kubernetes 1.29 is needed for native sidecars. The webhook also uses matchConditions.
kubeVersion: '>=1.29.0-0'
