# A highly available preset: helm install sqoin charts/sqoin --values charts/sqoin/values-ha.yaml
# Each Deployment has a disruption budget, which lets a drain stop one replica at a time.

injector:
  replicas: 3
  # A pod that asked for the sidecar waits for the injector, and never starts without it.
  failurePolicy: Fail
  topologySpreadConstraints:
    - maxSkew: 1
      topologyKey: kubernetes.io/hostname
      whenUnsatisfiable: DoNotSchedule
      # The replicas of a rollout are spread by themselves, and nodes that cannot take one are not counted.
      matchLabelKeys: [pod-template-hash]
      nodeTaintsPolicy: Honor
    - { maxSkew: 1, topologyKey: topology.kubernetes.io/zone, whenUnsatisfiable: ScheduleAnyway }
  resources:
    requests: { cpu: 100m, memory: 192Mi }
