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
  "release" (printf "%s/%s" .Release.Namespace .Release.Name)
  "audit" (deepCopy (.Values.injector.audit | default dict))
  "extraEnv" (.Values.sidecar.extraEnv | default list)
  "defaults" (include "sqoin.defaults" . | fromJson)
  "host" .Values.host
  "istio" (pick .Values.istio "enabled" "revealLocalReplies")
  "envoy" .Values.sidecar.envoy
}}
{{- if .Values.injector.onlyListedNamespaces }}
{{- $_ := set $settings.audit "namespaces" $settings.namespaces }}
{{- end }}
{{- /* The injector gets the configuration only if an injected Envoy depends on it, because each change restarts the injector. */}}
{{- range append (.Values.config.routes | default list) .Values.config }}
{{- if or (hasKey . "standby") (hasKey (.upstream | default dict) "preserveHost") }}
{{- $_ := set $settings "config" $.Values.config }}
{{- end }}
{{- end }}
{{- $readsApi := include "sqoin.injectorReadsApi" . }}
{{- $account := "/var/run/secrets/kubernetes.io/serviceaccount" }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
data:
  injector.yaml: |
    {{- toPrettyJson $settings | nindent 4 }}
---
{{ include "sqoin.deployment" $this }}
  template:
    metadata:
      {{- include "sqoin.podMetadata" (append $this (dict "checksum/settings" (toJson $settings | sha256sum))) | nindent 6 }}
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
            {{- if $readsApi }}
            - --service-account
            - {{ $account }}
            {{- end }}
          env:
            {{- include "sqoin.extraEnv" $this | nindent 12 }}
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
            {{- if $readsApi }}
            - { name: api-access, mountPath: {{ $account }}, readOnly: true }
            {{- end }}
      volumes:
        - { name: settings, configMap: { name: {{ $name }} } }
        - { name: tls, secret: { secretName: {{ include "sqoin.injectorSecret" . | quote }} } }
        {{- if $readsApi }}
        # This token lasts an hour, where the one that Kubernetes mounts by itself may last a year.
        - name: api-access
          projected:
            sources:
              - serviceAccountToken: { path: token, expirationSeconds: 3600 }
              - configMap: { name: kube-root-ca.crt }
        {{- end }}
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
