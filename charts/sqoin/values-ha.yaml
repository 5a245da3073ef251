# A highly available preset: helm install sqoin charts/sqoin --values charts/sqoin/values-ha.yaml
# Each Deployment has a disruption budget, which lets a drain stop one replica at a time.

injector:
  replicas: 3
  # A pod that asked for the sidecar waits for the injector, and never starts without it.
  failurePolicy: Fail
  topologySpreadConstraints: &spread
    - maxSkew: 1
      topologyKey: kubernetes.io/hostname
      whenUnsatisfiable: DoNotSchedule
      # The replicas of a rollout are spread by themselves, and nodes that cannot take one are not counted.
      matchLabelKeys: [pod-template-hash]
      nodeTaintsPolicy: Honor
    - { maxSkew: 1, topologyKey: topology.kubernetes.io/zone, whenUnsatisfiable: ScheduleAnyway }
  resources:
    requests: { cpu: 100m, memory: 192Mi }

# These apply if you enable the processor or the registry.
processor:
  replicas: 3
  autoscaling: { minReplicas: 3 }
  topologySpreadConstraints: *spread

registry:
  replicas: 3
  topologySpreadConstraints: *spread

# The bundled Redis is a single server. For a store that fails over, name your own in redis.existingSecret.
redis:
  podAnnotations: { cluster-autoscaler.kubernetes.io/safe-to-evict: 'false' }
  # A node that is short of memory evicts first the pods that use more than they requested.
  resources:
    requests: { cpu: 500m, memory: 2Gi }
