# The default values of the Sqoin chart. docs/getting-started/kubernetes.md explains how to choose between them.

image:
  # No public image exists. Build the Dockerfile, push the image to your registry, and name it here.
  repository: sqoin
  # An empty tag means the chart's appVersion.
  tag: ''
  # Pins the image, as sha256:…. The tag is then only a label for people.
  digest: ''
  pullPolicy: IfNotPresent
  # The names of image pull Secrets. They must exist in every namespace that has injected pods.
  pullSecrets: []

# Namespaces with injected pods, besides the release's own. Each must exist, and gets Sqoin's Secrets and ConfigMap.
namespaces: []
# Turn this on only if a parent chart creates those namespaces in the same release.
allowMissingNamespaces: false

# The contents of sqoin.yaml, with its routes. The processor uses it, and so does each pod without sqoin.io/config.
config: {}
# The mappings, examples and schemas that `config` refers to, keyed by file name.
# Give a file as a string if its numbers must keep their spelling, such as 0.00.
files: {}
# Default sqoin.yaml settings for every Sqoin process, which its own file may override. Put no routes or secrets here.
defaults: {}

secret:
  # Generates the caller and queue keys, the admin token and the Redis passwords. Turn it off where Helm cannot
  # read existing Secrets from the cluster, as under Argo CD, because every sync would generate new ones.
  create: true
  # Creates the keys in a hook, which keeps them out of the revisions that `helm rollback` restores. Turn it off with --no-hooks.
  hook: true
  # Your own Secret of SQOIN_* environment variables, which override the generated ones.
  # Its REDIS_PASSWORD is used only with `create: false`.
  existingSecret: ''

llm:
  # To use an LLM, name a Secret with SQOIN_LLM_MODEL, SQOIN_LLM_API_KEY, and SQOIN_LLM_PROVIDER or SQOIN_LLM_BASE_URL.
  existingSecret: ''

# The admission webhook that adds the sidecar to pods annotated with sqoin.io/inject: "true", and to those of a
# namespace with that label. docs/guides/injection.md explains these values.
injector:
  enabled: true
  replicas: 2
  # While no replica answers, Ignore starts a pod without the sidecar, and Fail makes it wait. Neither affects a pod that did not ask.
  failurePolicy: Ignore
  # Keeps the injector and its permissions to `namespaces` and the release's own. Set it in both of two releases.
  onlyListedNamespaces: false
  # The search for pods that asked for the sidecar and lack it. It needs the permission to list pods.
  audit: { enabled: true, intervalSeconds: 60 }
  # The webhook sees only the pods of namespaces that match this selector.
  namespaceSelector:
    matchExpressions:
      - { key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system] }
  certificate:
    # Whether cert-manager issues the webhook's certificate. Otherwise Helm generates one that lasts ten years.
    certManager: false
    # The cert-manager issuer to use. If it is empty, the chart creates an authority of its own.
    issuerRef: {}
    # Raise this number to rotate the certificate that Helm generated.
    generation: 1
    # Your own TLS Secret, with a certificate for the injector's Service, such as sqoin-injector.sqoin.svc.
    existingSecret: ''
    # The authorities to trust for it, in PEM form. If it is empty, Helm reads ca.crt from that Secret.
    caBundle: ''
  resources:
    requests: { cpu: 20m, memory: 96Mi }
    limits: { memory: 192Mi }
  # The keys from here to the end of this section are the same for the processor, the registry and Redis.
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # A constraint without a labelSelector applies to this workload's pods. With none, pods prefer different nodes.
  topologySpreadConstraints: []
  priorityClassName: ''
  podLabels: {}
  podAnnotations: {}
  # With `create: false`, the pods use the account called `name`, or else the namespace's default one.
  serviceAccount: { create: true, name: '', annotations: {} }
  # More entries for the container's `env`.
  extraEnv: []

# The containers that are added to injected pods.
sidecar:
  # Runs them as native sidecars, which start before the application and let a Job complete.
  nativeSidecar: true
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 512Mi }
  # More entries for the `env` of the Sqoin container.
  extraEnv: []
  # The Envoy that is added to pods annotated with sqoin.io/upstream, for use without a service mesh.
  envoy:
    repository: envoyproxy/envoy
    version: 1.40.2
    # Pins the image, as sha256:…. It must be that of `version`.
    digest: ''
    resources:
      requests: { cpu: 50m, memory: 64Mi }
      limits: { memory: 256Mi }

# The user id of every container except Redis. 0 lets the cluster choose the user, as OpenShift requires.
runAsUser: 65532
# The address that pods listen on. Use `::` in an IPv6 cluster.
host: 0.0.0.0

# A standalone Sqoin Deployment that gateways share. Enable it to use istio.gateways or envoyGateway.gateways.
processor:
  enabled: false
  replicas: 2
  autoscaling: { enabled: false, minReplicas: 2, maxReplicas: 10, cpuPercent: 60 }
  resources:
    requests: { cpu: 500m, memory: 256Mi }
    limits: { memory: 512Mi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []
  priorityClassName: ''
  podLabels: {}
  podAnnotations: {}
  serviceAccount: { create: false, name: '', annotations: {} }
  extraEnv: []

# The contract registry, which also serves MCP and the console. Every Sqoin in this release is given its URL.
registry:
  enabled: false
  replicas: 2
  # Settings for the registry alone, merged over `defaults`, such as {access: {auditDays: 365}}.
  settings: {}
  # A Secret for the registry alone, with its SQOIN_ADMIN_TOKEN, or a SQOIN_STORE that injected pods cannot reach.
  existingSecret: ''
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []
  priorityClassName: ''
  podLabels: {}
  podAnnotations: {}
  serviceAccount: { create: false, name: '', annotations: {} }
  extraEnv: []

redis:
  # Installs a single Redis 8 server, which has vector search built in, as the shared store.
  enabled: true
  # To use your own Redis, set `enabled: false` and name a Secret whose SQOIN_STORE is its URL.
  # With no Redis at all, each pod has its own embedded store.
  existingSecret: ''
  # With `secret.create: false`, this gives namespaces Redis users of their own, as {shop: SHOP_REDIS_PASSWORD}.
  # Each value is a key of secret.existingSecret in the release's namespace. The user is called sqoin-NAMESPACE.
  passwordKeys: {}
  # Append @sha256:… to pin the image.
  image: redis:8.2.3
  runAsUser: 999
  # When this is reached, Redis refuses writes instead of evicting data. It is capped at 75% of the memory limit.
  maxMemory: 1gb
  # `everysec` is faster, but a crash may then lose the last second of queued writes.
  appendFsync: always
  persistence: { enabled: true, size: 8Gi, storageClass: '' }
  resources:
    requests: { cpu: 100m, memory: 512Mi }
    limits: { memory: 2Gi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []
  priorityClassName: ''
  podLabels: {}
  podAnnotations: {}
  serviceAccount: { create: false, name: '', annotations: {} }
  extraEnv: []

istio:
  # Creates EnvoyFilters that make the Istio proxy of each injected pod call its Sqoin sidecar.
  enabled: false
  rootNamespace: istio-system
  # Whether requests continue, untranslated and unqueued, while Sqoin is down. Otherwise they fail.
  failOpen: false
  # Istio before 1.29 needs this for Sqoin to see outages. It turns off Envoy's fix for CVE-2025-30157 in injected pods.
  revealLocalReplies: false
  # The Istio gateways that call the shared processor, each as {namespace, selector}.
  gateways: []

envoyGateway:
  # The Envoy Gateway Gateways that call the shared processor, each as {name, namespace}.
  gateways: []
  # Whether requests continue, untranslated and unqueued, while the processor is down. Otherwise they fail.
  failOpen: false
  # The ext_proc message timeout. Sqoin cannot extend it under Envoy Gateway, so it must cover fallback.deadlineMs.
  messageTimeout: 10s
  # The connection buffer limit, which must be at least limits.maxBodyBytes.
  # Leave it empty if the Gateway already has a ClientTrafficPolicy, and the chart creates none.
  bufferLimit: 1Mi
  # What the API server does with an EnvoyExtensionPolicy that would displace Sqoin's: Warn, Deny or Ignore.
  onOverride: Warn
  # The namespaces whose own EnvoyExtensionPolicies may call the processor, besides those of the Gateways.
  routeNamespaces: []

networkPolicy:
  enabled: true
  # The NetworkPolicy peers that may call the processor, in addition to istio.gateways.
  processorClients:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: envoy-gateway-system }

monitoring:
  # These three resources need the Prometheus operator.
  podMonitor: false
  serviceMonitor: false
  prometheusRule: false
  # The labels by which your Prometheus selects those resources, such as {release: kube-prometheus-stack}.
  labels: {}
  interval: 30s
  # The URL of your copy of docs/runbook.md, which the alerts link to.
  runbookUrl: docs/runbook.md
  dashboard:
    enabled: true
    # The labels by which Grafana's sidecar finds the dashboard's ConfigMap.
    labels: { grafana_dashboard: '1' }

clusterDomain: cluster.local
