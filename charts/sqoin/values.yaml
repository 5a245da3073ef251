# docs/kubernetes.md explains the choices here.

image:
  # No image is published: build the Dockerfile, and push it to your registry.
  repository: sqoin
  # Empty means the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
  # Names of Secrets, which must exist wherever a pod is injected.
  pullSecrets: []

# The namespaces of injected pods, besides this one. Each must exist, and gets the Secret and the ConfigMap.
namespaces: []

# sqoin.yaml, with its routes: for the processor, and for each injected pod that names no ConfigMap.
config: {}
# The mappings, examples and schemas that `config` names, by file name. Give text where numbers must keep their spelling.
files: {}
# Settings for every Sqoin, which its own sqoin.yaml may change. No routes, and no secrets.
defaults: {}

secret:
  # Generates the keys, the admin token and Redis's password. Turn it off where Helm cannot look at the cluster, as under Argo CD.
  create: true
  # Your own Secret of SQOIN_* variables, which take the place of the generated ones. Its REDIS_PASSWORD counts only
  # with `create: false`.
  existingSecret: ''

llm:
  # A Secret with SQOIN_LLM_MODEL, SQOIN_LLM_API_KEY, and SQOIN_LLM_PROVIDER or SQOIN_LLM_BASE_URL.
  existingSecret: ''

injector:
  enabled: true
  replicas: 2
  # Which namespaces the webhook looks at.
  namespaceSelector:
    matchExpressions:
      - { key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system] }
  certificate:
    # With this off, Helm generates one that lasts ten years.
    certManager: false
    # Empty makes a self-signed Issuer.
    issuerRef: {}
  resources:
    requests: { cpu: 20m, memory: 96Mi }
    limits: { memory: 192Mi }
  nodeSelector: {}
  tolerations: []

# What injected pods get.
sidecar:
  nativeSidecar: true
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 512Mi }
  # For pods with sqoin.io/upstream.
  envoy:
    repository: envoyproxy/envoy
    version: 1.40.2
    resources:
      requests: { cpu: 50m, memory: 64Mi }
      limits: { memory: 256Mi }

# For every container but Redis. 0 leaves the user to the cluster, as OpenShift asks.
runAsUser: 65532
# Where pods listen: `::` in an IPv6 cluster.
host: 0.0.0.0

# One Sqoin for gateways to share.
processor:
  enabled: false
  replicas: 2
  autoscaling: { enabled: false, minReplicas: 2, maxReplicas: 10, cpuPercent: 60 }
  resources:
    requests: { cpu: 500m, memory: 256Mi }
    limits: { memory: 512Mi }
  nodeSelector: {}
  tolerations: []

# The contract registry, with MCP and the console. Every Sqoin of this release gets its URL.
registry:
  enabled: false
  replicas: 2
  # Beside `defaults`, such as {access: {auditDays: 365}}.
  settings: {}
  # A Secret with its SQOIN_ADMIN_TOKEN, or a SQOIN_STORE that injected pods cannot reach.
  existingSecret: ''
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
  nodeSelector: {}
  tolerations: []

redis:
  # One Redis 8, which has vector search built in.
  enabled: true
  # With `enabled: false`: a Secret whose SQOIN_STORE is the URL of your own. With neither, each pod has its own store.
  existingSecret: ''
  image: redis:8.2.3
  runAsUser: 999
  # Keep it well under the memory limit. Past it Redis refuses writes, and evicts nothing.
  maxMemory: 1gb
  # `everysec` is faster, and may lose the last second of queued writes.
  appendFsync: always
  persistence: { enabled: true, size: 8Gi, storageClass: '' }
  resources:
    requests: { cpu: 100m, memory: 512Mi }
    limits: { memory: 2Gi }
  nodeSelector: {}
  tolerations: []

istio:
  enabled: false
  rootNamespace: istio-system
  # Whether requests go on, untranslated and unqueued, while Sqoin is down.
  failOpen: false
  # For Istio before 1.29. It switches off Envoy's fix for CVE-2025-30157 in injected pods.
  revealLocalReplies: false
  # Gateways to wire to the processor, each as {namespace, selector}.
  gateways: []

envoyGateway:
  # Gateways to wire to the processor, each as {name, namespace}.
  gateways: []
  failOpen: false
  # Sqoin cannot ask this Envoy for more time, so it must cover fallback.deadlineMs.
  messageTimeout: 10s
  # At least limits.maxBodyBytes. Empty makes no ClientTrafficPolicy, for a Gateway that has one.
  bufferLimit: 1Mi

networkPolicy:
  enabled: true
  # Who may call the processor, besides the Istio gateways above.
  processorClients:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: envoy-gateway-system }

monitoring:
  # These three need the Prometheus operator.
  podMonitor: false
  serviceMonitor: false
  prometheusRule: false
  # Those that your Prometheus selects, such as {release: kube-prometheus-stack}.
  labels: {}
  interval: 30s
  # Where your copy of docs/runbook.md is.
  runbookUrl: docs/runbook.md
  dashboard:
    enabled: true
    # What Grafana's sidecar looks for.
    labels: { grafana_dashboard: '1' }

clusterDomain: cluster.local
