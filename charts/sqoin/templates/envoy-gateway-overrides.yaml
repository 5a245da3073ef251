{{- /*
Envoy Gateway applies one EnvoyExtensionPolicy to a route: the most specific, and among equals the oldest. Any other
policy on Sqoin's Gateways therefore turns Sqoin off for some routes. This file makes that visible when it is applied.
*/}}
{{- $values := .Values.envoyGateway }}
{{- $name := include "sqoin.name" . }}
{{- $processor := printf "%s/%s-processor" .Release.Namespace $name }}
{{- $action := $values.onOverride | default "Warn" }}
{{- if and $values.gateways (ne $action "Ignore") }}

{{- /* A policy that is on the Gateway already is older than the chart's, which Envoy Gateway would then never apply. */}}
{{- $gateways := list }}
{{- range $gateway := $values.gateways }}
{{- $gateways = append $gateways (printf "%s/%s" .namespace .name) }}
{{- if not (lookup "gateway.envoyproxy.io/v1alpha1" "EnvoyExtensionPolicy" .namespace (printf "%s-%s" $name .name)) }}
{{- range $policy := (lookup "gateway.envoyproxy.io/v1alpha1" "EnvoyExtensionPolicy" .namespace "").items }}
{{- $callsSqoin := false }}
{{- range .spec.extProc }}
{{- range .backendRefs }}
{{- $callsSqoin = or $callsSqoin (eq $processor (printf "%s/%s" (.namespace | default $gateway.namespace) .name)) }}
{{- end }}
{{- end }}
{{- range append (.spec.targetRefs | default list) .spec.targetRef | compact }}
{{- if and (eq .kind "Gateway") (eq .name $gateway.name) (not .sectionName) (not $callsSqoin) }}
{{- fail (printf "the Gateway %s/%s has the EnvoyExtensionPolicy %s, so Envoy Gateway would ignore Sqoin's: add the extProc entry for %s to that policy, or delete it" $gateway.namespace $gateway.name $policy.metadata.name $processor) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{- /*
A policy and its target can be applied in either order, so each is checked against all objects of the other kind in
its namespace, which the API server passes in one by one as `params`. Admission policies need Kubernetes 1.30.
*/}}
{{- if semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version }}
{{- $policy := dict "group" "gateway.envoyproxy.io" "version" "v1alpha1" "kind" "EnvoyExtensionPolicy" "resource" "envoyextensionpolicies" }}
{{- $route := dict "group" "gateway.networking.k8s.io" "version" "v1" "kind" "HTTPRoute" "resource" "httproutes" }}
{{- $gateway := dict "group" "gateway.networking.k8s.io" "version" "v1" "kind" "Gateway" "resource" "gateways" }}
{{- range $suffix, $pair := dict "route-policy" (list $policy $route) "gateway-policy" (list $policy $gateway) "route" (list $route $policy) }}
{{- $object := first $pair }}
{{- $params := last $pair }}
{{- $isPolicy := eq $object.kind $policy.kind }}
{{- $fullName := printf "%s-%s-%s" $name $.Release.Namespace $suffix }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $fullName }}
  labels:
    {{- include "sqoin.labels" (list $ "wiring") | nindent 4 }}
spec:
  # A fault in this check must not stop anyone's deployment.
  failurePolicy: Ignore
  paramKind: { apiVersion: {{ $params.group }}/{{ $params.version }}, kind: {{ $params.kind }} }
  matchConstraints:
    resourceRules:
      - { apiGroups: [{{ $object.group }}], apiVersions: ['*'], operations: [CREATE, UPDATE], resources: [{{ $object.resource }}] }
  matchConditions:
    # Removing a finalizer is an update, and must always succeed.
    - { name: is-not-being-deleted, expression: '!has(object.metadata.deletionTimestamp)' }
  variables:
    - { name: policy, expression: {{ ternary "object" "params" $isPolicy }} }
    - { name: target, expression: {{ ternary "params" "object" $isPolicy }} }
    - { name: kind, expression: {{ ternary $params.kind $object.kind $isPolicy | squote | quote }} }
    - { name: labels, expression: 'variables.target.metadata.?labels.orValue({})' }
    - name: isOnSqoinGateway
      expression: >-
        {{- if eq $params.kind "Gateway" }}
        request.namespace + '/' + variables.target.metadata.name in {{ toJson $gateways }}
        {{- else }}
        variables.target.spec.?parentRefs.orValue([]).exists(parent, parent.?kind.orValue('Gateway') == 'Gateway' &&
        parent.?namespace.orValue(request.namespace) + '/' + parent.name in {{ toJson $gateways }})
        {{- end }}
    - name: isNamed
      expression: >-
        (variables.policy.spec.?targetRefs.orValue([]) + [?variables.policy.spec.?targetRef]).exists(ref,
        ref.kind == variables.kind && ref.name == variables.target.metadata.name)
    - name: isSelected
      expression: >-
        variables.policy.spec.?targetSelectors.orValue([]).exists(selector, selector.kind == variables.kind &&
        selector.?matchLabels.orValue({}).all(key, key in variables.labels && variables.labels[key] == selector.matchLabels[key]) &&
        selector.?matchExpressions.orValue([]).all(rule, (rule.operator in ['In', 'Exists']) ==
        (rule.key in variables.labels && (rule.operator in ['Exists', 'DoesNotExist'] || variables.labels[rule.key] in rule.values))))
    # A merge, which Envoy Gateway has from 1.9, keeps the Gateway's extProc list unless the policy has its own.
    - name: keepsSqoin
      expression: >-
        has(variables.policy.spec.extProc)
        ? variables.policy.spec.extProc.exists(entry, entry.?backendRefs.orValue([]).exists(ref,
        ref.?namespace.orValue(request.namespace) + '/' + ref.name == {{ squote $processor }}))
        : has(variables.policy.spec.mergeType)
    - name: isDeliberate
      expression: variables.policy.metadata.?annotations[?'sqoin.io/bypass'].orValue('') == 'true'
  validations:
    - expression: >-
        !variables.isOnSqoinGateway || !(variables.isNamed || variables.isSelected) || variables.keepsSqoin || variables.isDeliberate
      messageExpression: >-
        'the EnvoyExtensionPolicy ' + string(variables.policy.metadata.name) + ' competes with Sqoin\'s for the ' + variables.kind + ' ' +
        string(variables.target.metadata.name) + ', and Envoy Gateway applies only one. Add the extProc entry for {{ $processor }} to it,
        or annotate it with sqoin.io/bypass: "true"'
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $fullName }}
  labels:
    {{- include "sqoin.labels" (list $ "wiring") | nindent 4 }}
spec:
  policyName: {{ $fullName }}
  paramRef: { selector: {}, parameterNotFoundAction: Allow }
  validationActions: [{{ $action }}, Audit]
{{- end }}
{{- end }}
{{- end }}
