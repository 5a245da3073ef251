{{/* These helpers read the cluster, so that an upgrade keeps what is there or stops before it has changed anything. */}}

{{/* Is empty under `helm template` and Argo CD, where every lookup finds nothing. A real list is never an empty map. */}}
{{- define "sqoin.hasCluster" -}}
{{ if lookup "v1" "Service" .Release.Namespace "" }}true{{ end }}
{{- end }}

{{/* Takes (list $ NAMESPACE). Where the chart's ConfigMap is found, Helm needs no right to read the Namespace. */}}
{{- define "sqoin.isMissingNamespace" -}}
{{- $root := first . -}}
{{- if and (ne (last .) $root.Release.Namespace) (include "sqoin.hasCluster" $root) -}}
{{- $config := printf "%s-config" (include "sqoin.name" $root) -}}
{{ if not (or (lookup "v1" "ConfigMap" (last .) $config) (lookup "v1" "Namespace" "" (last .))) }}true{{ end }}
{{- end -}}
{{- end }}

{{/*
A Secret that is created once and never written again. Takes {root, name, namespace, component, keys, extras}.
`helm rollback` applies an old manifest as it was stored, so a Secret in the manifest would get its old keys back.
A hook is not part of the manifest, and this one is rendered only while the Secret does not exist.
*/}}
{{- define "sqoin.keySecret" -}}
{{- $live := lookup "v1" "Secret" .namespace .name }}
{{- if $live }}
{{- range $key, $_ := .keys }}
{{- if not (get ($live.data | default dict) $key) }}
{{- fail (printf "the Secret %s/%s has no %s. Add one, and try again:\n  kubectl patch secret %s --namespace %s --patch \"stringData: {%s: '$(openssl rand -hex 24)'}\"" $.namespace $.name $key $.name $.namespace $key) }}
{{- end }}
{{- end }}
{{- else }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ .name }}
  namespace: {{ quote .namespace }}
  labels:
    {{- include "sqoin.labels" (list .root .component) | nindent 4 }}
  annotations:
    # Redis's volume outlives the release, and the writes queued in it can be decrypted only with these keys.
    helm.sh/resource-policy: keep
    {{- if and (include "sqoin.hasCluster" .root) (dig "hook" true .root.Values.secret) }}
    helm.sh/hook: {{ if include "sqoin.isMissingNamespace" (list .root .namespace) }}post-install,post-upgrade{{ else }}pre-install,pre-upgrade{{ end }}
    # These two let an earlier chart adopt the Secret after a downgrade.
    meta.helm.sh/release-name: {{ .root.Release.Name | quote }}
    meta.helm.sh/release-namespace: {{ .root.Release.Namespace | quote }}
    {{- end }}
data:
  {{- range $key, $value := merge dict .keys (.extras | default dict) }}
  {{ $key }}: {{ b64enc $value | quote }}
  {{- end }}
{{- end }}
{{- end }}

{{/*
A Deployment's {replicas, isAutoscaled} as JSON, without `replicas` if an autoscaler sets it. Takes (list $ COMPONENT).
Kubernetes resets the count to 1 if Helm drops the field while it owns it, so until then this gives the live count.
*/}}
{{- define "sqoin.scaling" -}}
{{- $root := first . -}}
{{- $values := index $root.Values (last .) -}}
{{- $name := printf "%s-%s" (include "sqoin.name" $root) (last .) -}}
{{- $live := lookup "apps/v1" "Deployment" $root.Release.Namespace $name -}}
{{- $isAutoscaled := dig "autoscaling" "enabled" false $values -}}
{{- $hasOwnAutoscaler := false -}}
{{- if $live -}}
{{- range (lookup "autoscaling/v2" "HorizontalPodAutoscaler" $root.Release.Namespace "").items -}}
{{- if and (eq .spec.scaleTargetRef.kind "Deployment") (eq .spec.scaleTargetRef.name $name) -}}
{{- if and (eq .metadata.name $name) (eq (dig "labels" "app.kubernetes.io/name" "" .metadata) "sqoin") (hasKey $values "autoscaling") -}}
{{- $hasOwnAutoscaler = true -}}
{{- else -}}
{{- $isAutoscaled = true -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- /* Under server-side apply, Helm loses the field as soon as the autoscaler changes it. */ -}}
{{- $wasTakenOver := false -}}
{{- range dig "metadata" "managedFields" list $live -}}
{{- $fields := dig "fieldsV1" "f:spec" dict . -}}
{{- if and (eq .operation "Apply") (hasKey $fields "f:selector") -}}
{{- $wasTakenOver = not (hasKey $fields "f:replicas") -}}
{{- end -}}
{{- end -}}
{{- /* Chart 0.1.0 wrote no annotation, and left the field out exactly when it had an autoscaler of its own. */ -}}
{{- $setBy := dig "metadata" "annotations" "sqoin.io/replicas-set-by" (ternary "autoscaler" "chart" $hasOwnAutoscaler) $live -}}
{{- $scaling := dict "isAutoscaled" $isAutoscaled -}}
{{- if not $isAutoscaled -}}
{{- if and $hasOwnAutoscaler $wasTakenOver (ne (int $live.spec.replicas) (int $values.replicas)) -}}
{{- fail (printf "an autoscaler has set %s to %d replicas. To go to %d, remove it, and upgrade with --force-conflicts:\n  kubectl delete hpa %s --namespace %s" $name (int $live.spec.replicas) (int $values.replicas) $name $root.Release.Namespace) -}}
{{- end -}}
{{- $_ := set $scaling "replicas" $values.replicas -}}
{{- else if and $live (eq $setBy "chart") (not $wasTakenOver) -}}
{{- $_ := set $scaling "replicas" $live.spec.replicas -}}
{{- end -}}
{{ toJson $scaling }}
{{- end }}
