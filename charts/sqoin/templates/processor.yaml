{{- if .Values.processor.enabled }}
{{- $this := list . "processor" }}
{{- $name := include "sqoin.name" . }}
{{- $values := .Values.processor }}
{{- $own := dict "application" (printf "%s/%s-processor" .Release.Namespace $name) }}
{{- /* Under Envoy Gateway, Sqoin is not the last filter: authorization and rate limits run after ext_proc. */}}
{{- $order := dict "extproc" (dict "lastFilter" (and (not (empty .Values.istio.gateways)) (empty .Values.envoyGateway.gateways))) }}
{{ include "sqoin.deployment" $this }}
  strategy: { rollingUpdate: { maxUnavailable: 0 } }
  template:
    metadata:
      {{- include "sqoin.podMetadata" $this | nindent 6 }}
    spec:
      {{- include "sqoin.podSpec" $this | nindent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - name: sqoin
          image: {{ include "sqoin.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - serve
            - --ephemeral
            - --port
            - {{ include "sqoin.listen" (list . 50051) }}
            - --http-port
            - {{ include "sqoin.listen" (list . 9464) }}
          env:
            - { name: SQOIN_CONFIG, value: /etc/sqoin/sqoin.yaml }
            - { name: TMPDIR, value: /var/lib/sqoin }
            - name: SQOIN_DEFAULTS
              value: {{ mergeOverwrite $order (include "sqoin.defaults" . | fromJson) (dict "store" "/var/lib/sqoin/store") | toJson | replace "$" "$$" | toJson }}
            - { name: SQOIN_OVERRIDES, value: {{ toJson $own | toJson }} }
            {{- include "sqoin.extraEnv" $this | nindent 12 }}
          {{- include "sqoin.envFrom" . | nindent 10 }}
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 9464 }
          startupProbe: { httpGet: { path: /ready, port: http }, periodSeconds: 1, failureThreshold: 120 }
          readinessProbe: { httpGet: { path: /ready, port: http }, periodSeconds: 5, timeoutSeconds: 3 }
          livenessProbe: { httpGet: { path: /health, port: http }, timeoutSeconds: 3, failureThreshold: 6 }
          # Gateways go on calling a pod for a moment after it is told to stop.
          lifecycle: { preStop: { exec: { command: [sleep, '10'] } } }
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{ toJson $values.resources }}
          {{- include "sqoin.securityContext" .Values.runAsUser | nindent 10 }}
          volumeMounts:
            - { name: config, mountPath: /etc/sqoin, readOnly: true }
            - { name: data, mountPath: /var/lib/sqoin }
      volumes:
        - { name: config, configMap: { name: {{ $name }}-config } }
        - { name: data, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  selector:
    {{- include "sqoin.selector" $this | nindent 4 }}
  ports:
    - { name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c }
    - { name: http, port: 9464, targetPort: http }
---
{{ include "sqoin.disruptionBudget" $this }}
{{- if $values.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }}-processor }
  minReplicas: {{ $values.autoscaling.minReplicas }}
  maxReplicas: {{ $values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource: { name: cpu, target: { type: Utilization, averageUtilization: {{ $values.autoscaling.cpuPercent }} } }
{{- end }}
{{- end }}
