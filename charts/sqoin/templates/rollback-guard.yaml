{{- /*
`helm rollback` applies a stored manifest and runs no template, so only the API server can stop it from doing harm.
The policy is cluster-wide, so it comes with the injector, whose installer has such rights. It needs Kubernetes 1.30.
*/}}
{{- if and .Release.IsUpgrade .Values.injector.enabled (semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version) }}
{{- $name := printf "%s-%s-rollback" (include "sqoin.name" .) .Release.Namespace }}
{{- $remedy := "Run helm upgrade with the present chart to undo this attempt, and then with the earlier chart and values" }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "sqoin.labels" (list . "rollback-guard") | nindent 4 }}
spec:
  failurePolicy: Ignore
  matchConstraints:
    namespaceSelector:
      matchExpressions: [{ key: kubernetes.io/metadata.name, operator: In, values: {{ include "sqoin.namespaces" . }} }]
    objectSelector:
      matchLabels: { app.kubernetes.io/name: sqoin, app.kubernetes.io/instance: {{ quote .Release.Name }} }
    resourceRules:
      - { apiGroups: [''], apiVersions: [v1], operations: [UPDATE], resources: [secrets] }
      - { apiGroups: [apps], apiVersions: [v1], operations: [UPDATE], resources: [deployments] }
  matchConditions:
    - { name: is-helm, expression: "request.options.?fieldManager.orValue('').startsWith('helm')" }
  validations:
    - expression: >-
        request.kind.kind != 'Secret' || ['SQOIN_QUEUE_KEY', 'SQOIN_CALLER_KEY', 'SQOIN_ADMIN_TOKEN', 'REDIS_PASSWORD'].all(key,
        !(key in object.?data.orValue({})) || !(key in oldObject.?data.orValue({})) || object.data[key] == oldObject.data[key])
      message: This would bring back a key that has been replaced. {{ $remedy }}, which keeps the present keys
    - expression: >-
        request.kind.kind != 'Deployment' || object.spec.replicas >= oldObject.spec.replicas ||
        [object, oldObject].exists(one, one.metadata.?annotations[?'sqoin.io/autoscaled'].orValue('') != 'true')
      message: This would shrink an autoscaled Deployment. {{ $remedy }}, which keeps the present replicas
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "sqoin.labels" (list . "rollback-guard") | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
{{- end }}
