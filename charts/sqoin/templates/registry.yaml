{{- if .Values.registry.enabled }}
{{- $this := list . "registry" }}
{{- $name := printf "%s-registry" (include "sqoin.name" .) }}
{{- $values := .Values.registry }}
{{- $own := dict "application" (printf "%s/%s" .Release.Namespace $name) }}
{{- if .Values.secret.create }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
data:
  # The registry's admin token controls every organisation, so it differs from the one that injected pods hold.
  SQOIN_ADMIN_TOKEN: {{ get $kept "SQOIN_ADMIN_TOKEN" | default (randAlphaNum 48 | b64enc) | quote }}
---
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  replicas: {{ $values.replicas }}
  strategy: { rollingUpdate: { maxUnavailable: 0 } }
  selector:
    matchLabels:
      {{- include "sqoin.selector" $this | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "sqoin.labels" $this | nindent 8 }}
        sidecar.istio.io/inject: 'false'
    spec:
      {{- include "sqoin.podSpec" $this | nindent 6 }}
      containers:
        - name: registry
          image: {{ include "sqoin.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - registry
            - --port
            - {{ include "sqoin.listen" (list . 9480) }}
          env:
            - name: SQOIN_DEFAULTS
              value: {{ mergeOverwrite (deepCopy .Values.defaults) $values.settings | toJson | replace "$" "$$" | toJson }}
            - { name: SQOIN_OVERRIDES, value: {{ toJson $own | toJson }} }
          envFrom:
            {{- range concat (include "sqoin.secrets" . | fromJsonArray) (list (ternary $name "" .Values.secret.create) $values.existingSecret) | compact }}
            - secretRef: { name: {{ quote . }} }
            {{- end }}
          ports:
            - { name: http, containerPort: 9480 }
          startupProbe: { httpGet: { path: /ready, port: http }, periodSeconds: 1, failureThreshold: 120 }
          readinessProbe: { httpGet: { path: /ready, port: http }, periodSeconds: 5, timeoutSeconds: 3 }
          livenessProbe: { httpGet: { path: /health, port: http }, timeoutSeconds: 3, failureThreshold: 6 }
          lifecycle: { preStop: { exec: { command: [sleep, '5'] } } }
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{ toJson $values.resources }}
          {{- include "sqoin.securityContext" .Values.runAsUser | nindent 10 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  selector:
    {{- include "sqoin.selector" $this | nindent 4 }}
  ports:
    - { name: http, port: 9480, targetPort: http }
---
{{ include "sqoin.disruptionBudget" $this }}
{{- end }}
