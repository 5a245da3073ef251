{{- $name := include "sqoin.name" . }}
{{- $checks := dict }}
{{- if .Values.injector.enabled }}
{{- $_ := set $checks "injector" "http://127.0.0.1:19464" }}
{{- end }}
{{- if .Values.processor.enabled }}
{{- $_ := set $checks "processor" (printf "http://%s-processor:9464" $name) }}
{{- end }}
{{- range $component, $url := $checks }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-test-{{ $component }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "sqoin.labels" (list $ "test") | nindent 4 }}
    sidecar.istio.io/inject: 'false'
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
    {{- if eq $component "injector" }}
    # The doctor finds a sidecar only if the webhook has added one.
    sqoin.io/inject: 'true'
    sqoin.io/native-sidecar: 'true'
    {{- if not $.Values.istio.enabled }}
    # This upstream is never called. The annotation only makes the webhook add an Envoy.
    sqoin.io/upstream: http://127.0.0.1:1
    {{- end }}
    {{- end }}
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- include "sqoin.placement" (list $ $component) | nindent 2 }}
  containers:
    - name: doctor
      image: {{ include "sqoin.image" $ | quote }}
      imagePullPolicy: {{ $.Values.image.pullPolicy }}
      args: [doctor, --url, {{ quote $url }}]
      env:
        - { name: SQOIN_CONFIG, value: /etc/sqoin/sqoin.yaml }
        - { name: SQOIN_DEFAULTS, value: {{ pick (include "sqoin.defaults" $ | fromJson) "registry" | merge (dict "store" "/tmp/store") | toJson | toJson }} }
        # The namespace's Redis user may touch only the keys of applications in that namespace.
        - { name: SQOIN_OVERRIDES, value: {{ dict "application" (printf "%s/%s-test" $.Release.Namespace $name) | toJson | toJson }} }
      {{- include "sqoin.envFrom" $ | nindent 6 }}
      resources: {{ toJson $.Values.sidecar.resources }}
      {{- include "sqoin.securityContext" $.Values.runAsUser | nindent 6 }}
      volumeMounts:
        - { name: config, mountPath: /etc/sqoin, readOnly: true }
        - { name: tmp, mountPath: /tmp }
  volumes:
    - { name: config, configMap: { name: {{ $name }}-config } }
    - { name: tmp, emptyDir: {} }
{{- end }}
