{{- if .Values.registry.enabled }}
{{- $this := list . "registry" }}
{{- $name := printf "%s-registry" (include "sqoin.name" .) }}
{{- $values := .Values.registry }}
{{- $own := dict "application" (printf "%s/%s" .Release.Namespace $name) }}
{{- if .Values.secret.create }}
{{- /* The registry's admin token controls every organisation, so it differs from the one that injected pods hold. */}}
{{- $token := dict "SQOIN_ADMIN_TOKEN" (randAlphaNum 48) }}
{{ include "sqoin.keySecret" (dict "root" . "name" $name "namespace" .Release.Namespace "component" "registry" "keys" $token) }}
---
{{- end }}
{{ include "sqoin.deployment" $this }}
  strategy: { rollingUpdate: { maxUnavailable: 0 } }
  template:
    metadata:
      {{- include "sqoin.podMetadata" $this | nindent 6 }}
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
            {{- include "sqoin.extraEnv" $this | nindent 12 }}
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
