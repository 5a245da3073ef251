{{- if and .Values.injector.enabled (include "sqoin.injectorReadsApi" .) }}
{{- $this := list . "injector" }}
{{- $name := printf "%s-injector-%s" (include "sqoin.name" .) .Release.Namespace }}
{{- $isListedOnly := .Values.injector.onlyListedNamespaces }}
{{- $audits := dig "audit" "enabled" true .Values.injector }}
{{- $account := dict "kind" "ServiceAccount" "name" (include "sqoin.serviceAccountName" $this) "namespace" .Release.Namespace }}
# The injector only reads, and it can read no Secret or ConfigMap.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels:
    {{- include "sqoin.labels" $this | nindent 4 }}
rules:
  # A namespace has the label that opts in, and OpenShift's range of user ids.
  - apiGroups: ['']
    resources: [namespaces]
    {{- if $isListedOnly }}
    resourceNames: {{ include "sqoin.namespaces" . }}
    {{- end }}
    verbs: [get{{ if and $audits (not $isListedOnly) }}, list{{ end }}]
  # These show which namespaces another release serves.
  - { apiGroups: [admissionregistration.k8s.io], resources: [mutatingwebhookconfigurations], verbs: [list] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "sqoin.labels" $this | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }} }
subjects: [{{ toJson $account }}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}.pods
  labels:
    {{- include "sqoin.labels" $this | nindent 4 }}
rules:
  - { apiGroups: [''], resources: [limitranges, resourcequotas{{ if $audits }}, pods{{ end }}], verbs: [list] }
{{- range ternary (include "sqoin.namespaces" . | fromJsonArray) (list "") (not (not $isListedOnly)) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ ternary "ClusterRoleBinding" "RoleBinding" (empty .) }}
metadata:
  name: {{ $name }}.pods
  {{- with . }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "sqoin.labels" $this | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}.pods }
subjects: [{{ toJson $account }}]
{{- end }}
{{- end }}
