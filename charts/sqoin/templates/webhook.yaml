{{- /* What the webhooks have in common. Takes {root, client, path, namespaces}, where `namespaces` narrows the selector. */}}
{{- define "sqoin.webhook" -}}
{{- $selector := include "sqoin.injectorSelector" .root | fromJson -}}
{{- with .namespaces }}
{{- $_ := set $selector "matchExpressions" (concat ($selector.matchExpressions | default list) .) -}}
{{- end -}}
admissionReviewVersions: [v1]
sideEffects: None
timeoutSeconds: 5
clientConfig: {{ mergeOverwrite (deepCopy .client) (dict "service" (dict "path" (.path | default "/inject"))) | toJson }}
namespaceSelector: {{ toJson $selector }}
{{- end }}

{{- /* The chart's own objects are not covered by a namespace's label, and need no warnings. */}}
{{- define "sqoin.exceptOwnObjects" -}}
objectSelector:
  matchExpressions: [{ key: app.kubernetes.io/name, operator: NotIn, values: [sqoin] }]
{{- end }}

{{- define "sqoin.podWebhook" -}}
{{ include "sqoin.webhook" . }}
reinvocationPolicy: IfNeeded
rules:
  - { apiGroups: [''], apiVersions: [v1], operations: [CREATE], resources: [pods], scope: Namespaced }
{{- end }}

{{- /* A CEL test of whether the metadata at this path has a key that is, or was meant to be, one of Sqoin's. */}}
{{- define "sqoin.mentionsSqoin" -}}
{{ . }}.?annotations.orValue({}).exists(key, key.matches('(?i)sqoin|^s[ioun]?q[ioun]{2,4}[./]')) || 'sqoin.io/inject' in {{ . }}.?labels.orValue({})
{{- end }}

{{- if .Values.injector.enabled }}
{{- include "sqoin.checkOtherReleases" . }}
{{- $this := list . "injector" }}
{{- $name := printf "%s-injector" (include "sqoin.name" .) }}
{{- $host := printf "%s.%s.svc" $name .Release.Namespace }}
{{- $certificate := .Values.injector.certificate }}
{{- $bundle := $certificate.caBundle | default "" }}
{{- $annotations := dict }}
{{- if not $certificate.certManager }}
{{- include "sqoin.checkBundleOwner" . }}
{{- end }}
{{- if $certificate.existingSecret }}
{{- if $certificate.certManager }}
{{- fail "injector.certificate: set certManager or existingSecret, and not both" }}
{{- end }}
{{- $bundle = $bundle | default (lookup "v1" "Secret" .Release.Namespace $certificate.existingSecret | dig "data" "ca.crt" "" | b64dec) }}
{{- if not $bundle }}
{{- fail (printf "no ca.crt was found in the Secret %s: create it first, or set injector.certificate.caBundle" $certificate.existingSecret) }}
{{- end }}
{{- else if $certificate.certManager }}
{{- if and (include "sqoin.hasCluster" .) (not (.Capabilities.APIVersions.Has "cert-manager.io/v1")) }}
{{- fail "injector.certificate.certManager needs cert-manager, which is not in this cluster: install it first" }}
{{- end }}
{{- $bundle = "" }}
{{- $annotations = dict "cert-manager.io/inject-ca-from" (printf "%s/%s" .Release.Namespace $name) }}
{{- if not $certificate.issuerRef }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  selfSigned: {}
---
# A self-signed certificate would change the CA bundle at each renewal. This authority keeps its key, so the bundle stays valid.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "sqoin.metadata" (list . "injector-ca") | nindent 2 }}
spec:
  isCA: true
  commonName: Sqoin authority
  secretName: {{ $name }}-ca
  duration: 87600h
  privateKey: { algorithm: ECDSA, rotationPolicy: Never }
  issuerRef: { kind: Issuer, name: {{ $name }} }
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  {{- include "sqoin.metadata" (list . "injector-ca") | nindent 2 }}
spec:
  ca: { secretName: {{ $name }}-ca }
---
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  secretName: {{ include "sqoin.injectorSecret" . }}
  dnsNames: [{{ $host }}]
  issuerRef: {{ $certificate.issuerRef | default (dict "kind" "Issuer" "name" (printf "%s-ca" $name)) | toJson }}
{{- else }}
{{- $tls := include "sqoin.generatedCertificates" (list . $host) | fromJson }}
{{- range list "ca.crt" "spare-ca.crt" "previous-ca.crt" }}
{{- $bundle = printf "%s\n%s" (trim $bundle) (get $tls . | b64dec) | trimPrefix "\n" }}
{{- end }}
apiVersion: v1
kind: Secret
type: kubernetes.io/tls
metadata:
  name: {{ include "sqoin.injectorSecret" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "sqoin.labels" $this | nindent 4 }}
data: {{ toJson $tls }}
{{- end }}

{{- $client := dict "service" (dict "name" $name "namespace" .Release.Namespace) }}
{{- with $bundle }}
{{- $_ := set $client "caBundle" (b64enc .) }}
{{- end }}
{{- $common := dict "root" . "client" $client }}
{{- $policy := .Values.injector.failurePolicy | default "Ignore" }}
{{- $system := list "kube-system" "kube-public" "kube-node-lease" }}
{{- $optIn := list
  (dict "key" "sqoin.io/inject" "operator" "In" "values" (list "true"))
  (dict "key" "kubernetes.io/metadata.name" "operator" "NotIn" "values" $system)
}}
{{- $wish := "object.metadata.?annotations[?'sqoin.io/inject']" }}
{{- $asks := printf "%s.orValue('') == 'true' && !(request.namespace in %s)" $wish (toJson $system) }}
{{- /* The injector's pods never depend on an injector, even if another webhook annotates them, so it can always be started again. */}}
{{- $label := "object.metadata.?labels[?'app.kubernetes.io/%s'].orValue('')" }}
{{- $isNoInjector := printf "%s != 'sqoin' || %s != 'injector'" (printf $label "name") (printf $label "component") }}
{{- $isUnseen := "!object.metadata.?annotations[?'sqoin.io/status'].hasValue()" }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  # Webhooks run in the order of their names, and Istio's must see what these add.
  name: {{ include "sqoin.webhookConfiguration" . }}
  labels:
    {{- include "sqoin.labels" $this | nindent 4 }}
  # Other releases and `sqoin doctor` learn from this annotation which namespaces the release serves.
  annotations: {{ merge (dict "sqoin.io/namespaces" (include "sqoin.namespaces" . | fromJsonArray | join ",")) $annotations | toJson }}
webhooks:
  - name: inject.sqoin.io
    failurePolicy: {{ $policy }}
    {{- include "sqoin.podWebhook" $common | nindent 4 }}
    matchConditions:
      - { name: pod-asks, expression: {{ quote $asks }} }
      - { name: not-the-injector, expression: {{ quote $isNoInjector }} }
  - name: namespace.inject.sqoin.io
    failurePolicy: {{ $policy }}
    {{- include "sqoin.podWebhook" (merge (dict "path" "/inject-by-default" "namespaces" $optIn) $common) | nindent 4 }}
    {{- include "sqoin.exceptOwnObjects" . | nindent 4 }}
    matchConditions:
      # A pod with the checksum has been injected, and a later webhook may have annotated it since.
      - name: pod-does-not-say
        expression: {{ printf "!%s.hasValue() || 'sqoin.io/checksum' in object.metadata.annotations" $wish | quote }}
---
# The API server never calls a webhook again if it did not match the first time.
# These run last, so that they see an annotation that another webhook added.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: zzzzzz-{{ $name }}-{{ .Release.Namespace }}
  labels:
    {{- include "sqoin.labels" (list . "late-injector") | nindent 4 }}
  annotations: {{ toJson $annotations }}
webhooks:
  - name: late.inject.sqoin.io
    failurePolicy: {{ $policy }}
    {{- include "sqoin.podWebhook" $common | nindent 4 }}
    matchConditions:
      - { name: pod-asks, expression: {{ quote $asks }} }
      - { name: not-the-injector, expression: {{ quote $isNoInjector }} }
      - { name: not-yet-seen, expression: {{ quote $isUnseen }} }
  # A pod with a misspelt annotation, or in a system namespace, is reviewed but never waits for the injector to return.
  - name: lenient.inject.sqoin.io
    failurePolicy: Ignore
    {{- include "sqoin.podWebhook" $common | nindent 4 }}
    matchConditions:
      - { name: mentions-sqoin, expression: {{ include "sqoin.mentionsSqoin" "object.metadata" | quote }} }
      - { name: not-the-injector, expression: {{ quote $isNoInjector }} }
      - { name: neither-asks-nor-refuses, expression: {{ printf "!(%s) && %s.orValue('') != 'false'" $asks $wish | quote }} }
      - { name: not-yet-seen, expression: {{ quote $isUnseen }} }
---
# A controller discards the warnings about its pods, so this webhook gives them to whoever applies the workload. It refuses nothing.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: {{ $name }}-{{ .Release.Namespace }}
  labels:
    {{- include "sqoin.labels" $this | nindent 4 }}
  annotations: {{ toJson $annotations }}
webhooks:
  {{- range list
    (list "apps" (list "deployments" "statefulsets" "daemonsets" "replicasets") "spec" "workloads")
    (list "batch" (list "jobs") "spec" "jobs")
    (list "batch" (list "cronjobs") "spec.jobTemplate.spec" "cronjobs")
  }}
  {{- $template := printf "object.%s.template.metadata" (index . 2) }}
  - name: {{ last . }}.warn.sqoin.io
    failurePolicy: Ignore
    {{- include "sqoin.webhook" $common | nindent 4 }}
    {{- include "sqoin.exceptOwnObjects" . | nindent 4 }}
    rules:
      - { apiGroups: [{{ first . }}], apiVersions: [v1], operations: [CREATE, UPDATE], resources: {{ index . 1 | toJson }}, scope: Namespaced }
    matchConditions:
      - { name: has-no-controller, expression: '!has(object.metadata.ownerReferences)' }
      - name: mentions-sqoin
        expression: >-
          {{ include "sqoin.mentionsSqoin" "object.metadata" }} ||
          has({{ $template }}) && ({{ include "sqoin.mentionsSqoin" $template }})
  {{- end }}
{{- end }}
