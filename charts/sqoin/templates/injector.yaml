{{- if .Values.injector.enabled }}
{{- $this := list . "injector" }}
{{- $name := printf "%s-injector" (include "sqoin.name" .) }}
{{- $settings := dict
  "image" (include "sqoin.image" .)
  "imagePullPolicy" .Values.image.pullPolicy
  "imagePullSecrets" .Values.image.pullSecrets
  "nativeSidecar" .Values.sidecar.nativeSidecar
  "resources" .Values.sidecar.resources
  "runAsUser" (.Values.runAsUser | default nil)
  "configMap" (printf "%s-config" (include "sqoin.name" .))
  "secrets" (include "sqoin.secrets" . | fromJsonArray)
  "namespaces" (include "sqoin.namespaces" . | fromJsonArray)
  "defaults" (include "sqoin.defaults" . | fromJson)
  "host" .Values.host
  "istio" (pick .Values.istio "enabled" "revealLocalReplies")
  "envoy" .Values.sidecar.envoy
}}
{{- range .Values.config.routes }}
{{- if hasKey . "standby" }}
{{- $_ := set $settings "config" $.Values.config }}
{{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
data:
  injector.yaml: |
    {{- toPrettyJson $settings | nindent 4 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  replicas: {{ .Values.injector.replicas }}
  selector:
    matchLabels:
      {{- include "sqoin.selector" $this | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "sqoin.labels" $this | nindent 8 }}
        sidecar.istio.io/inject: 'false'
      annotations:
        checksum/settings: {{ toJson $settings | sha256sum | quote }}
    spec:
      {{- include "sqoin.podSpec" $this | nindent 6 }}
      containers:
        - name: injector
          image: {{ include "sqoin.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - injector
            - --settings
            - /etc/sqoin/injector.yaml
            - --cert
            - /etc/sqoin-tls/tls.crt
            - --key
            - /etc/sqoin-tls/tls.key
            - --port
            - {{ include "sqoin.listen" (list . 8443) }}
            - --http-port
            - {{ include "sqoin.listen" (list . 9464) }}
          ports:
            - { name: webhook, containerPort: 8443 }
            - { name: http, containerPort: 9464 }
          readinessProbe: { httpGet: { path: /health, port: http }, periodSeconds: 5 }
          livenessProbe: { httpGet: { path: /health, port: http }, initialDelaySeconds: 30, timeoutSeconds: 3 }
          # The API server goes on calling a pod for a moment after it is told to stop.
          lifecycle: { preStop: { exec: { command: [sleep, '5'] } } }
          resources: {{ toJson .Values.injector.resources }}
          {{- include "sqoin.securityContext" .Values.runAsUser | nindent 10 }}
          volumeMounts:
            - { name: settings, mountPath: /etc/sqoin, readOnly: true }
            - { name: tls, mountPath: /etc/sqoin-tls, readOnly: true }
      volumes:
        - { name: settings, configMap: { name: {{ $name }} } }
        - { name: tls, secret: { secretName: {{ $name }}-{{ ternary "issued" "tls" .Values.injector.certificate.certManager }} } }
---
apiVersion: v1
kind: Service
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  selector:
    {{- include "sqoin.selector" $this | nindent 4 }}
  ports:
    - { name: https-webhook, port: 443, targetPort: webhook }
    - { name: http, port: 9464, targetPort: http }
---
{{ include "sqoin.disruptionBudget" $this }}
{{- end }}
